-- <C-u> and <C-w> stop once where Insert mode began. Neovim does not move that place with the text,
-- and would take older text too. So once others have moved it, these two keys are done here.
local api = vim.api

local M = {}

--- What each key takes from the text before the cursor.
local REACH = { ["<C-u>"] = [[.*]], ["<C-w>"] = [[\(\k\+\|\%(\k\@!\S\)\+\)\=\s*$]] }

--- @class infinote.Insertion
--- @field buffer integer
--- @field start integer[] where it began
--- @field tick integer the buffer's |changetick| at the cursor's last move
--- @field keys string[]|nil those that are mapped

--- @type infinote.Insertion|nil
local current = nil

function M.finish()
  for _, key in ipairs(current and current.keys or {}) do
    pcall(vim.keymap.del, "i", key, { buffer = current.buffer })
  end
  current = nil
end

function M.begin()
  M.finish()
  local start = { vim.fn.line(".") - 1, vim.fn.col(".") - 1 }
  current = { buffer = api.nvim_get_current_buf(), start = start, tick = vim.b.changedtick }
end

--- A move without a change begins anew.
function M.hear_move()
  if current and current.tick == vim.b.changedtick then
    M.begin()
  elseif current then
    current.tick = vim.b.changedtick
  end
end

--- @param key string
--- @return string keys
local function keys_for(key)
  local column = vim.fn.col(".") - 1
  if not current or current.start[1] ~= vim.fn.line(".") - 1 or current.start[2] >= column then
    return key
  end
  local typed = api.nvim_get_current_line():sub(current.start[2] + 1, column)
  return ("<BS>"):rep(vim.fn.strchars(vim.fn.matchstr(typed, REACH[key]), true))
end

--- @param buffer integer
--- @return integer[]|nil
function M.start_in(buffer)
  return current and current.buffer == buffer and current.start or nil
end

--- @param start integer[]
function M.move_start(start)
  if not current or vim.deep_equal(start, current.start) then
    return
  end
  current.start = start
  current.keys = current.keys or {}
  for key in pairs(REACH) do
    -- Neovim's default mapping only ends the undo step first. Any other is the user's.
    local mapping = vim.fn.maparg(key, "i"):lower()
    if mapping == "" or mapping == "<c-g>u" .. key:lower() then
      table.insert(current.keys, key)
      vim.keymap.set("i", key, function()
        return (mapping == "" and "" or "<C-g>u") .. keys_for(key)
      end, { buffer = current.buffer, expr = true, replace_keycodes = true })
    end
  end
end

return M
