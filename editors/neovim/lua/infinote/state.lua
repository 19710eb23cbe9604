-- Tells whether Neovim is in the middle of a command. Such a command holds line numbers and
-- columns that nothing can correct, so others' edits wait until it is over.
local api = vim.api

local M = {}

--- The modes in which all that Neovim holds is the cursor and the Visual selection.
local AT_REST = {}
for mode in ("n nt t i R Rv niI niR niV v V \22"):gmatch("%S+") do
  AT_REST[mode] = true
end

--- Whether Insert mode is for a Visual block, whose other lines are filled in at its end.
local fills_block = false

--- @param key string a key that Neovim is about to act on
function M.hear_key(key)
  local mode = api.nvim_get_mode().mode
  if mode == "\22" then
    fills_block = key:match("^[IAcCs]$") ~= nil
  elseif mode == "n" or mode == "v" or mode == "V" then
    fills_block = false
  end
end

--- @return boolean
function M.is_busy()
  local mode = api.nvim_get_mode()
  if mode.blocking or not AT_REST[mode.mode] or (fills_block and mode.mode ~= "n") then
    return true
  end
  if vim.fn.pumvisible() == 1 or vim.fn.getcmdwintype() ~= "" or vim.fn.reg_executing() ~= "" then
    return true
  end
  -- A mapping, or the start of one, can wait for something between two of its keys.
  return vim.fn.exists("*state") == 1 and vim.fn.state("ma") ~= ""
end

return M
