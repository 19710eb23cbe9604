-- Lists the versions of a document, shows one beside it, and restores it.
local api = vim.api
local Helper = require("infinote.helper")

local M = {}

--- @param name string
--- @param lines string[]
--- @param split string
--- @return integer buffer
local function show(name, lines, split)
  vim.cmd(split)
  local buffer = api.nvim_get_current_buf()
  api.nvim_buf_set_lines(buffer, 0, -1, true, lines)
  local options = vim.bo[buffer]
  options.buftype, options.bufhidden, options.modifiable = "nofile", "wipe", false
  pcall(api.nvim_buf_set_name, buffer, name)
  return buffer
end

--- @param document infinote.Document
--- @param revision integer
--- @return string[]|nil
local function lines_at(document, revision)
  local params = { uri = document.uri, revision = revision }
  local result = document.helper:call("infinote/version", params)
  if not result then
    return nil
  end
  local is_dos = vim.bo[document.buffer].fileformat == "dos"
  local text = is_dos and result.text:gsub("\r\n", "\n") or result.text
  return vim.split((text:gsub("\n$", "")), "\n", { plain = true })
end

--- It is an ordinary edit, which `u` takes back.
--- @param document infinote.Document
--- @param revision integer
function M.restore(document, revision)
  local lines = lines_at(document, revision)
  if lines and not vim.bo[document.buffer].modifiable then
    Helper.warn("you may not change this document")
  elseif lines then
    document:send_edits()
    document.step = nil
    api.nvim_buf_set_lines(document.buffer, 0, -1, true, lines)
  end
end

--- @param document infinote.Document
function M.list(document)
  local result = document.helper:call("infinote/history", { uri = document.uri })
  if not result then
    return
  end
  local lines = {}
  for _, entry in ipairs(result.entries) do
    local time = entry.time:sub(1, 19):gsub("T", " ")
    local sizes = ("+%d -%d"):format(entry.added, entry.removed)
    local user = entry.user:gsub("%c", " ")
    table.insert(lines, ("%8d  %s UTC  %s  %s"):format(entry.revision, time, sizes, user))
  end
  table.insert(lines, ("%8d  the earliest version"):format(result.oldest))
  local home = api.nvim_get_current_win()
  local list = show("history: <CR> compares, r restores", lines, "botright 10new")
  local function chosen()
    local revision = tonumber(api.nvim_get_current_line():match("%d+"))
    vim.cmd("close")
    pcall(api.nvim_set_current_win, home)
    return revision
  end
  vim.keymap.set("n", "r", function()
    M.restore(document, chosen())
  end, { buffer = list })
  vim.keymap.set("n", "<CR>", function()
    local revision = chosen()
    local version = lines_at(document, revision)
    if version then
      vim.cmd("diffthis")
      local shown = show("revision " .. revision, version, "leftabove vnew")
      vim.bo[shown].filetype = vim.bo[document.buffer].filetype
      vim.cmd("diffthis")
    end
  end, { buffer = list })
end

return M
