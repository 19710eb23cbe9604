-- The shared text of a buffer, and the two ways between them.
-- As with a file, a final line end is no line of the buffer, but its 'endofline'.
local api = vim.api
local delta = require("infinote.delta")

--- @class infinote.Text
--- @field buffer integer
--- @field lines string[] the text as the helper knows it, cut at each "\n"
--- @field is_ended boolean whether the last of those is empty, and not in the buffer
--- @field changed_line integer|nil one that `apply` has yet to put into the buffer
--- @field dirty { head: integer, tail: integer }|nil unchanged lines around unsent changes
local Text = {}
Text.__index = Text

--- @param buffer integer
--- @return infinote.Text
function Text.new(buffer)
  return setmetatable({ buffer = buffer, lines = { "" }, is_ended = false }, Text)
end

--- @param lines string[]
--- @param from integer the number of lines that stay in front
--- @param count integer
--- @param replacement string[]
local function splice(lines, from, count, replacement)
  local length, growth = #lines, #replacement - count
  if growth > 0 then
    for index = length + 1, length + growth do
      lines[index] = ""
    end
    for index = length, from + count + 1, -1 do
      lines[index + growth] = lines[index]
    end
  elseif growth < 0 then
    for index = from + count + 1, length - growth do
      lines[index + growth] = lines[index]
    end
  end
  for index, line in ipairs(replacement) do
    lines[from + index] = line
  end
end

--- Hears that the user has changed the lines from `first` to before `last`, both from 0.
--- @param first integer
--- @param last integer
function Text:touch(first, last)
  local dirty = self.dirty or { head = math.huge, tail = math.huge }
  local tail = math.max(api.nvim_buf_line_count(self.buffer) - last, 0)
  self.dirty = { head = math.min(dirty.head, first), tail = math.min(dirty.tail, tail) }
end

--- What the user has changed since the last call.
--- @return table[] delta
function Text:take_changes()
  if not self.dirty then
    return {}
  end
  local count = #self.lines - (self.is_ended and 1 or 0)
  -- A line of context on each side, so that neither list is empty.
  local shortest = math.min(count, api.nvim_buf_line_count(self.buffer))
  local head = math.max(math.min(self.dirty.head, shortest) - 1, 0)
  local tail = math.max(math.min(self.dirty.tail - 1, shortest - head - 1), 0)
  local old = vim.list_slice(self.lines, head + 1, count - tail)
  local new = vim.tbl_map(delta.valid, api.nvim_buf_get_lines(self.buffer, head, -1 - tail, true))
  self.dirty = nil
  splice(self.lines, head, #old, new)
  return delta.between(old, new, head)
end

--- Replaces lines so that Neovim keeps the folds and signs of all that stay.
--- @param first integer
--- @param old string[]
--- @param new string[]
--- @param is_above boolean whether whole lines come or go in front of the last one
function Text:replace_lines(first, old, new, is_above)
  local paired = math.min(#old, #new)
  local at = first + (is_above and 0 or paired)
  if #old ~= #new then
    local offset = at - first
    local added = vim.list_slice(new, offset + 1, offset + #new - paired)
    api.nvim_buf_set_lines(self.buffer, at, at + #old - paired, true, added)
  end
  for pair = 1, paired do
    local from = is_above and #old - paired + pair or pair
    local to = is_above and #new - paired + pair or pair
    if old[from] ~= new[to] then
      -- A NUL is a line feed to Vim's functions.
      vim.fn.setbufline(self.buffer, first + to, (new[to]:gsub("%z", "\n")))
    end
  end
end

function Text:show_changed_line()
  local number = self.changed_line
  self.changed_line = nil
  if number then
    vim.fn.setbufline(self.buffer, number, (self.lines[number]:gsub("%z", "\n")))
  end
end

--- The quick way for most changes.
--- @param from { line: integer, character: integer }
--- @param to { line: integer, character: integer }
--- @param replacement string
--- @return infinote.Shift
function Text:apply_in_line(from, to, replacement)
  local number = from.line + 1
  if self.changed_line ~= number then
    self:show_changed_line()
  end
  local old = self.lines[number]
  self.lines[number] = old:sub(1, from.character) .. replacement .. old:sub(to.character + 1)
  self.changed_line = number
  return {
    from = { from.line, from.character },
    to = { to.line, to.character },
    new_end = { from.line, from.character + #replacement },
    is_before_text = to.character < #old,
  }
end

--- Makes one of the helper's changes. Call `show_changed_line` after the last.
--- @param change { range: table, replacement: string }
--- @return infinote.Shift
function Text:apply(change)
  local from, to = change.range.start, change.range["end"]
  local is_in_line = from.line == to.line and not change.replacement:find("\n", 1, true)
  if is_in_line and to.line + 1 < #self.lines then
    return self:apply_in_line(from, to, change.replacement)
  end
  self:show_changed_line()
  local old = vim.list_slice(self.lines, from.line + 1, to.line + 1)
  local new = vim.split(change.replacement, "\n", { plain = true })
  local rest = old[#old]:sub(to.character + 1)
  local shift = {
    from = { from.line, from.character },
    to = { to.line, to.character },
    new_end = { from.line + #new - 1, (#new == 1 and from.character or 0) + #new[#new] },
    is_before_text = rest ~= "",
  }
  new[1] = old[1]:sub(1, from.character) .. new[1]
  new[#new] = new[#new] .. rest

  local shown_old, shown_new, is_ended = old, new, self.is_ended
  local is_above = from.character == 0 and (#new == 1 or shift.new_end[2] == 0)
  if to.line + 1 == #self.lines then
    is_ended = new[#new] == "" and from.line + #new > 1 and not self:is_in_last_line()
    shown_old = vim.list_slice(old, 1, #old - (self.is_ended and 1 or 0))
    shown_new = vim.list_slice(new, 1, #new - (is_ended and 1 or 0))
    is_above = is_above and not (is_ended or self.is_ended)
  end
  self:replace_lines(from.line, shown_old, shown_new, is_above)
  splice(self.lines, from.line, #old, new)
  self.is_ended = is_ended
  return shift
end

--- Whether the user is about to type in an empty last line, which must not vanish under them.
--- @return boolean
function Text:is_in_last_line()
  return not self.is_ended
    and api.nvim_get_current_buf() == self.buffer
    and vim.fn.mode():match("[iR]") ~= nil
    and vim.fn.line(".") == #self.lines
    and self.lines[#self.lines] == ""
end

return Text
