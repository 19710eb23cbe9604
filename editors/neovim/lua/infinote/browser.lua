-- Shows a folder of the server in a buffer.
local api = vim.api
local Helper = require("infinote.helper")

local M = {}

--- @param uri string
local function edit(uri)
  api.nvim_set_current_buf(vim.fn.bufadd(uri))
  vim.bo.buflisted = true
end

--- @param buffer integer
--- @param uri string
function M.show(buffer, uri)
  local folder, options, entries = uri:gsub("/*$", "/", 1), vim.bo[buffer], {}
  options.buftype, options.bufhidden, options.modifiable = "nofile", "wipe", false
  options.filetype = "infinote"
  local helper = Helper.of(uri)
  if not helper then
    return
  end
  local function on_error(message, code)
    if code ~= Helper.LOGIN_REFUSED then
      Helper.warn(message)
    elseif helper:log_in() then
      M.show(buffer, uri)
    end
  end
  helper:request("infinote/list", { uri = folder }, function(result)
    if api.nvim_buf_is_loaded(buffer) then
      entries, options.modifiable = result, true
      local names = vim.tbl_map(function(entry)
        return entry.name:gsub("%c", " ") .. (entry.folder and "/" or "")
      end, entries)
      api.nvim_buf_set_lines(buffer, 0, -1, true, names)
      options.modifiable = false
    end
  end, on_error)
  local keys = {
    ["<CR>"] = function()
      local entry = entries[vim.fn.line(".")]
      if entry then
        edit(entry.uri .. (entry.folder and "/" or ""))
      end
    end,
    ["-"] = function()
      edit(folder:match("^(infinote://.+/)[^/]+/$") or folder)
    end,
    ["%"] = function()
      local name = vim.fn.input("New document: ")
      if name ~= "" then
        edit(folder .. name:gsub("[%%?#]", function(character)
          return ("%%%02X"):format(character:byte())
        end))
      end
    end,
  }
  for key, action in pairs(keys) do
    vim.keymap.set("n", key, action, { buffer = buffer })
  end
end

return M
