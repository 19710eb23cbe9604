-- Keeps cursors, the Visual selection and marks on their text while others change it.
-- A place is `{ line, column }`, both from 0. Columns are bytes.
local api = vim.api
local insert = require("infinote.insert")

local M = {}

local MARKS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ<>[]'"
--- The column of the end of a linewise selection.
local END_OF_LINE = 2147483646

--- @class infinote.Shift
--- @field from integer[] where the old text began
--- @field to integer[] where it ended
--- @field new_end integer[] where the new text ends
--- @field is_before_text boolean whether a character follows it in its line

--- @param place integer[]
--- @param shift infinote.Shift
--- @param is_caret boolean whether the place is between characters, and not on one
--- @return integer[]
local function moved(place, shift, is_caret)
  local line, column = place[1], place[2]
  local from, to, new_end = shift.from, shift.to, shift.new_end
  if line > to[1] then
    return { line + new_end[1] - to[1], column }
  end
  local adds_lines_above = to[2] == 0 and new_end[2] == 0
  local is_pushed = adds_lines_above or (shift.is_before_text and not is_caret)
  if line == to[1] and (column > to[2] or (column == to[2] and is_pushed)) then
    return { new_end[1], column >= END_OF_LINE and column or column - to[2] + new_end[2] }
  end
  if line > from[1] or (line == from[1] and column > from[2]) then
    return { from[1], from[2] }
  end
  return place
end

--- @class infinote.Places
--- @field buffer integer
--- @field windows table<integer, { view: table, cursor: integer[], top: integer[] }>
--- @field marks table<string, integer[]>
--- @field insert_start integer[]|nil
--- @field anchor integer[]|nil the other end of the Visual selection
local Places = {}
Places.__index = Places

--- @param buffer integer
--- @return infinote.Places
function M.of(buffer)
  local self = setmetatable({ buffer = buffer, windows = {}, marks = {} }, Places)
  for _, window in ipairs(vim.fn.win_findbuf(buffer)) do
    local view = api.nvim_win_call(window, vim.fn.winsaveview)
    local cursor = { view.lnum - 1, view.col }
    self.windows[window] = { view = view, cursor = cursor, top = { view.topline - 1, 0 } }
  end
  for name in MARKS:gmatch(".") do
    local mark = api.nvim_buf_get_mark(buffer, name)
    if mark[1] > 0 then
      self.marks[name] = { mark[1] - 1, mark[2] }
    end
  end
  if api.nvim_get_current_buf() == buffer and vim.fn.mode():match("[vV\22]") then
    self.anchor = { vim.fn.line("v") - 1, vim.fn.col("v") - 1 }
  end
  self.insert_start = insert.start_in(buffer)
  return self
end

--- @param shift infinote.Shift
function Places:follow(shift)
  local typing_in = vim.fn.mode():match("[iR]") and api.nvim_get_current_win()
  for window, saved in pairs(self.windows) do
    saved.cursor = moved(saved.cursor, shift, window == typing_in)
    -- A window that shows the first line goes on doing so.
    saved.top = saved.top[1] == 0 and saved.top or moved(saved.top, shift, false)
  end
  for name, mark in pairs(self.marks) do
    self.marks[name] = moved(mark, shift, false)
  end
  self.anchor = self.anchor and moved(self.anchor, shift, false)
  self.insert_start = self.insert_start and moved(self.insert_start, shift, true)
end

function Places:restore()
  local last = api.nvim_buf_line_count(self.buffer)
  local function row(place)
    return math.min(place[1] + 1, last)
  end
  for name, mark in pairs(self.marks) do
    if not vim.deep_equal(api.nvim_buf_get_mark(self.buffer, name), { row(mark), mark[2] }) then
      local column = math.min(mark[2] + 1, END_OF_LINE + 1)
      api.nvim_buf_call(self.buffer, function()
        vim.fn.setpos("'" .. name, { self.buffer, row(mark), column, 0 })
      end)
    end
  end
  if self.insert_start then
    insert.move_start(self.insert_start)
  end
  if self.anchor then
    -- Only the cursor's end of a selection can be set.
    api.nvim_win_set_cursor(0, { row(self.anchor), self.anchor[2] })
    vim.cmd("normal! o")
  end
  for window, saved in pairs(self.windows) do
    local view = saved.view
    local column = saved.cursor[2]
    if view.curswant < END_OF_LINE then
      view.curswant = math.max(view.curswant + column - view.col, 0)
    end
    view.lnum, view.col, view.topline = row(saved.cursor), column, row(saved.top)
    api.nvim_win_call(window, function()
      vim.fn.winrestview(view)
    end)
  end
end

return M
