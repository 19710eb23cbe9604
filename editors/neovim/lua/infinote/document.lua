-- Keeps a buffer and a shared document the same. The text is the lines with "\n" between them.
local api = vim.api
local delta = require("infinote.delta")
local Helper = require("infinote.helper")
local Marks = require("infinote.marks")

--- @class infinote.Document
--- @field lines string[] the text as the helper knows it
--- @field dirty { head: integer, tail: integer }|nil unchanged lines around unsent changes
--- @field made integer how many edits have been sent
--- @field applied integer how many of the helper's edits are in the buffer
--- @field waiting table[] edits that came while the buffer could not be changed
local Document = {}
Document.__index = Document

--- @type table<integer, infinote.Document>
local by_buffer = {}

--- @param buffer integer|nil
--- @return infinote.Document|nil
function Document.of(buffer)
  return by_buffer[(buffer or 0) == 0 and api.nvim_get_current_buf() or buffer]
end

--- @param lines string[]
--- @param from integer the number of lines that stay in front
--- @param count integer
--- @param replacement string[]
local function splice(lines, from, count, replacement)
  local rest = count ~= #replacement and vim.list_slice(lines, from + count + 1)
  for _ = from + 1, rest and #lines or 0 do
    table.remove(lines)
  end
  for index, line in ipairs(replacement) do
    lines[from + index] = line
  end
  vim.list_extend(lines, rest or {})
end

--- @param buffer integer
--- @param uri string
function Document.open(buffer, uri)
  if by_buffer[buffer] then
    by_buffer[buffer]:close()
  end
  local self = setmetatable({ buffer = buffer, uri = uri, helper = Helper.of(uri) }, Document)
  self.lines, self.made, self.applied, self.waiting = { "" }, 0, 0, {}
  self.status, self.marks = "opening", Marks.new(self)
  local options = vim.bo[buffer]
  options.modifiable, options.undolevels = true, -1
  api.nvim_buf_set_lines(buffer, 0, -1, true, {})
  options.buftype, options.modifiable, options.modified = "acwrite", false, false
  options.endofline, options.fixendofline = false, false
  by_buffer[buffer] = self
  self.helper:request("open", { uri = uri, content = "" }, function(result)
    if by_buffer[buffer] == self then
      self.helper.documents[uri], options.modifiable = self, result.writable
      self:watch()
    end
  end, function(message)
    if message:find("is a folder", 1, true) and by_buffer[buffer] == self then
      self:close()
      require("infinote.browser").show(buffer, uri)
    else
      self:set_status("closed", message)
    end
  end)
  api.nvim_exec_autocmds("BufRead", { pattern = uri:match("[^/]*$"), modeline = false })
end

function Document:watch()
  api.nvim_buf_attach(self.buffer, false, {
    on_lines = function(_, _, _, first, _, new_last)
      if by_buffer[self.buffer] ~= self then
        return true
      elseif not self.is_applying then
        local dirty = self.dirty or { head = math.huge, tail = math.huge }
        local tail = math.max(api.nvim_buf_line_count(self.buffer) - new_last, 0)
        self.dirty = { head = math.min(dirty.head, first), tail = math.min(dirty.tail, tail) }
        self:update_soon()
      end
    end,
  })
  local group = api.nvim_create_augroup("infinote" .. self.buffer, {})
  local function on(events, buffer, method)
    local function callback()
      method(self)
    end
    api.nvim_create_autocmd(events, { group = group, buffer = buffer, callback = callback })
  end
  on({ "CursorMoved", "CursorMovedI" }, self.buffer, self.update_soon)
  on("ModeChanged", nil, self.update_soon)
  on("BufUnload", self.buffer, self.close)
  on("VimLeavePre", nil, self.send_edits)
  for key, method in pairs({ u = "infinote/undo", ["<C-r>"] = "infinote/redo" }) do
    vim.keymap.set("n", key, function()
      for _ = 1, vim.v.count1 do
        self:revert(method)
      end
    end, { buffer = self.buffer })
  end
end

function Document:close()
  self:send_edits()
  pcall(api.nvim_del_augroup_by_name, "infinote" .. self.buffer)
  by_buffer[self.buffer], self.helper.documents[self.uri] = nil, nil
  self.helper:request("close", { uri = self.uri })
end

--- @param method string
function Document:revert(method)
  self:send_edits()
  local made = self.made
  self.helper:request(method, { uri = self.uri }, function(result)
    if result.changed and made == self.made and api.nvim_get_current_buf() == self.buffer then
      local caret = result.range.start
      pcall(api.nvim_win_set_cursor, 0, { caret.line + 1, caret.character })
    end
  end)
end

--- One command can change many lines. They go as one edit, which is undone as one.
function Document:update_soon()
  if not self.is_scheduled then
    self.is_scheduled = true
    vim.schedule(function()
      self.is_scheduled = false
      if by_buffer[self.buffer] == self then
        self:send_edits()
        self:send_cursor()
      end
    end)
  end
end

function Document:send_edits()
  if not self.dirty then
    return
  end
  -- A line of context on each side, so that neither list is empty.
  local shortest = math.min(#self.lines, api.nvim_buf_line_count(self.buffer))
  local head = math.max(math.min(self.dirty.head, shortest) - 1, 0)
  local tail = math.max(math.min(self.dirty.tail - 1, shortest - head - 1), 0)
  local old = vim.list_slice(self.lines, head + 1, #self.lines - tail)
  local new = vim.tbl_map(delta.valid, api.nvim_buf_get_lines(self.buffer, head, -1 - tail, true))
  local changes = delta.between(old, new, head)
  self.dirty = nil
  if #changes > 0 then
    splice(self.lines, head, #old, new)
    self.made, self.waiting = self.made + 1, {}
    self.status = self.status == "saved" and "saving" or self.status
    self.helper:request("edit", { uri = self.uri, revision = self.applied, delta = changes })
  end
end

function Document:send_cursor()
  if api.nvim_get_current_buf() ~= self.buffer or self.status == "closed" then
    return
  end
  local function place(mark)
    return { line = vim.fn.line(mark) - 1, character = vim.fn.col(mark) - 1 }
  end
  local anchor, caret, mode = place("v"), place("."), vim.fn.mode()
  if mode:match("[vV\22]") then
    local is_forward = anchor.line < caret.line
      or (anchor.line == caret.line and anchor.character <= caret.character)
    local first, last = is_forward and anchor or caret, is_forward and caret or anchor
    local line = self.lines[last.line + 1] or ""
    local under = line:match("^.[\128-\191]*", last.character + 1) or ""
    first.character = mode == "V" and 0 or first.character
    last.character = mode == "V" and #line or last.character + #under
  end
  local ranges = { { start = anchor, ["end"] = caret } }
  local params = { uri = self.uri, revision = self.applied, ranges = ranges }
  if not vim.deep_equal(params, self.last_cursor) then
    self.last_cursor = params
    self.helper:request("cursor", params)
  end
end

--- Changes the buffer, and moves the cursors of its windows along.
--- @param change { range: table, replacement: string }
function Document:apply(change)
  local from, to = change.range.start, change.range["end"]
  local added = vim.split(change.replacement, "\n", { plain = true })
  local end_line = from.line + #added - 1
  local end_column = (#added == 1 and from.character or 0) + #added[#added]
  local cursors = {}
  for _, window in ipairs(vim.fn.win_findbuf(self.buffer)) do
    local row, column = unpack(api.nvim_win_get_cursor(window))
    local line = row - 1
    if line > to.line then
      line = line + end_line - to.line
    elseif line == to.line and column > to.character then
      line, column = end_line, column - to.character + end_column
    elseif line > from.line or (line == from.line and column > from.character) then
      line, column = from.line, from.character
    end
    cursors[window] = { line + 1, column }
  end
  -- Neovim 0.7 reads freed memory below if the first line is its cached one. This replaces that.
  api.nvim_buf_get_lines(self.buffer, to.line, to.line + 1, true)
  api.nvim_buf_set_text(self.buffer, from.line, from.character, to.line, to.character, added)
  added[1] = self.lines[from.line + 1]:sub(1, from.character) .. added[1]
  added[#added] = added[#added] .. self.lines[to.line + 1]:sub(to.character + 1)
  splice(self.lines, from.line, to.line - from.line + 1, added)
  for window, cursor in pairs(cursors) do
    if not vim.deep_equal(cursor, api.nvim_win_get_cursor(window)) then
      api.nvim_win_set_cursor(window, cursor)
    end
  end
end

function Document:apply_waiting()
  self:send_edits()
  local options = vim.bo[self.buffer]
  local modifiable, modified = options.modifiable, options.modified
  options.modifiable, self.is_applying = true, true
  while self.waiting[1] and pcall(self.apply, self, self.waiting[1]) do
    table.remove(self.waiting, 1)
    self.applied = self.applied + 1
  end
  options.modifiable, options.modified, self.is_applying = modifiable, modified, false
  if self.waiting[1] then
    vim.defer_fn(function()
      if by_buffer[self.buffer] == self then
        self:apply_waiting()
      end
    end, 50)
  end
  self.marks:refresh_soon()
  self:update_soon()
end

--- @param status string
--- @param reason string|nil
function Document:set_status(status, reason)
  self.status = status
  if status == "closed" then
    Helper.warn(self.uri .. " is closed: " .. tostring(reason))
  end
  if by_buffer[self.buffer] == self then
    local options = vim.bo[self.buffer]
    options.modified = options.modified and (status ~= "saved" or self.dirty ~= nil)
    options.modifiable = options.modifiable and status ~= "closed"
    self.marks:refresh_soon()
    vim.cmd("redrawstatus!")
  end
end

--- @param milliseconds integer
--- @return boolean
function Document:wait_until_saved(milliseconds)
  self:send_edits()
  local is_saved = vim.wait(milliseconds, function()
    return self.status == "saved"
  end, 10)
  vim.bo[self.buffer].modified = not is_saved
  return is_saved
end

--- @param method string
--- @param params table
function Document:hear(method, params)
  self:send_edits()
  if method == "edit" and params.revision == self.made then
    vim.list_extend(self.waiting, params.delta)
    self:apply_waiting()
  elseif method == "cursor" then
    self.marks:show_cursor(params.userid, params.name, params.ranges[1])
  elseif method == "infinote/users" then
    self.marks:set_users(params.users)
  elseif method == "infinote/status" then
    local is_behind = params.status == "saved" and params.revision ~= self.made
    self:set_status(is_behind and "saving" or params.status, params.reason)
  end
end

return Document
