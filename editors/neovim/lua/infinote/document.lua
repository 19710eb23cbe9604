-- Keeps a buffer and a shared document the same.
local api = vim.api
local copies = require("infinote.copies")
local Helper = require("infinote.helper")
local insert = require("infinote.insert")
local Marks = require("infinote.marks")
local places = require("infinote.places")
local state = require("infinote.state")
local Text = require("infinote.text")
local undo = require("infinote.undo")

--- How long `:edit` waits for the text. After that it arrives in the background.
local LOADING_MILLISECONDS = 3000

--- @class infinote.Document
--- @field buffer integer
--- @field uri string as it was opened, which is how the helper knows it
--- @field name string the buffer's, which follows renames
--- @field text infinote.Text
--- @field made integer how many edits have been sent
--- @field applied integer how many of the helper's edits are in the buffer
--- @field waiting table[] the helper's edits that are not
--- @field step integer|"typing"|nil the |changenr()| of the undo step that an edit can still join
--- @field has_typed boolean|nil whether the latest edit is of an Insert mode that still lasts
--- @field line_steps { line: integer, count: integer, are_undone: boolean|nil }|nil
local Document = {}
Document.__index = Document

--- @type table<integer, infinote.Document>
local by_buffer = {}

--- @param buffer integer|nil
--- @return infinote.Document|nil
function Document.of(buffer)
  return by_buffer[(buffer or 0) == 0 and api.nvim_get_current_buf() or buffer]
end

-- Typed keys can outrun all callbacks, and would then run several undo steps together.
vim.on_key(function(key)
  local document = Document.of()
  if not (document and document.is_applying) then
    state.hear_key(key)
    if document then
      document:send_edits()
    end
  end
end, api.nvim_create_namespace("infinote-keys"))

--- @param buffer integer
--- @param uri string
function Document.open(buffer, uri)
  if by_buffer[buffer] then
    by_buffer[buffer]:close()
  end
  local self = setmetatable({ buffer = buffer, uri = uri, text = Text.new(buffer) }, Document)
  self.name, self.made, self.applied, self.waiting = uri, 0, 0, {}
  self.status, self.marks = "opening", Marks.new(self)
  self:change_unnoticed(function()
    api.nvim_buf_set_lines(buffer, 0, -1, true, {})
  end)
  local options = vim.bo[buffer]
  options.buftype, options.modifiable, options.modified = "acwrite", false, false
  self.helper = Helper.of(uri)
  if not self.helper then
    return
  end
  by_buffer[buffer] = self
  vim.cmd("silent doautocmd <nomodeline> BufReadPre " .. vim.fn.fnameescape(uri:match("[^/]*$")))
  self:request_text()
  -- What follows `:edit`, such as `+3`, needs the text, as do modelines and a `#!` line.
  vim.wait(LOADING_MILLISECONDS, function()
    return self.is_loaded or self.status == "closed" or self.needs_password or not self:is_open()
  end, 5)
  self.is_awaited = false
  if self.is_loaded then
    self:finish_reading()
  elseif self.needs_password then
    self:log_in()
  end
end

--- @return boolean
function Document:is_open()
  return by_buffer[self.buffer] == self
end

function Document:request_text()
  self.is_awaited = self.is_awaited == nil
  local function on_open(result)
    if not self:is_open() then
      return
    end
    self.helper.documents[self.uri] = self
    self:change_unnoticed(function()
      local shown = vim.bo[self.buffer]
      shown.fileformat = result.crlf and "dos" or "unix"
      self.fileformat = shown.fileformat
      shown.endofline, shown.fixendofline = false, false
    end)
    -- Its answer comes behind the text.
    self.helper:request("infinote/status", { uri = self.uri }, function()
      if self:is_open() then
        self:apply_waiting(true)
        vim.bo[self.buffer].modifiable, self.is_loaded = result.writable, true
        self.is_writable = result.writable
        self:watch()
        if not self.is_awaited then
          self:finish_reading()
        end
      end
    end)
  end
  local function on_error(message, code)
    if not self:is_open() then
      return
    elseif message:find("is a folder", 1, true) then
      self:close()
      require("infinote.browser").show(self.buffer, self.uri)
    elseif code ~= Helper.LOGIN_REFUSED then
      self:set_status("closed", message)
    elseif self.is_awaited then
      self.needs_password = true
    else
      self:log_in()
    end
  end
  self.helper:request("open", { uri = self.uri, content = "" }, on_open, on_error)
end

function Document:log_in()
  if self.helper:log_in() then
    self:request_text()
  else
    self:set_status("closed", "the server needs a password")
  end
end

function Document:finish_reading()
  api.nvim_buf_call(self.buffer, function()
    vim.cmd("silent doautocmd BufReadPost " .. vim.fn.fnameescape(self.uri:match("[^/]*$")))
  end)
end

function Document:watch()
  api.nvim_buf_attach(self.buffer, false, {
    on_lines = function(_, _, _, first, _, new_last)
      if not self:is_open() then
        return true
      elseif not self.is_applying then
        self.text:touch(first, new_last)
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
  on("InsertLeave", self.buffer, self.end_typing)
  on("InsertLeave", self.buffer, insert.finish)
  on("CursorMovedI", self.buffer, insert.hear_move)
  on("ModeChanged", nil, self.note_insert_mode)
  on("BufFilePost", self.buffer, self.detach_if_renamed)
  on("BufUnload", self.buffer, self.close)
  on("VimLeavePre", nil, self.send_edits)
  undo.attach(self, group)
end

function Document:close()
  self:send_edits()
  pcall(api.nvim_del_augroup_by_name, "infinote" .. self.buffer)
  by_buffer[self.buffer], self.helper.documents[self.uri] = nil, nil
  self.helper:request("close", { uri = self.uri })
end

--- After `:saveas` or `:file` the buffer is no longer this note's.
function Document:detach_if_renamed()
  local name = api.nvim_buf_get_name(self.buffer)
  if name ~= self.name then
    self:close()
    self.marks:clear()
    undo.detach(self.buffer)
    local options = vim.bo[self.buffer]
    options.buftype = name:match("^infinote://") and "acwrite" or ""
    options.modifiable, options.modified = true, true
  end
end

--- @param uri string
function Document:follow_rename(uri)
  local former = api.nvim_buf_get_name(self.buffer)
  local name = self.uri:match("^infinote://[^/]*") .. uri:match("^infinote://[^/]*(.*)")
  self.name = name
  local is_renamed = pcall(api.nvim_buf_set_name, self.buffer, name)
  self.name = api.nvim_buf_get_name(self.buffer)
  if is_renamed then
    -- Neovim keeps the old name as another buffer, which would create that note again.
    for _, other in ipairs(api.nvim_list_bufs()) do
      if api.nvim_buf_get_name(other) == former and not api.nvim_buf_is_loaded(other) then
        pcall(api.nvim_buf_delete, other, {})
      end
    end
  end
  vim.notify("infinote: " .. former .. " has been renamed to " .. name)
end

function Document:note_insert_mode()
  local change = vim.v.event
  if Document.of() == self and change.new_mode == "i" and not change.old_mode:match("^i") then
    insert.begin()
  end
end

function Document:end_typing()
  self:send_edits()
  self.has_typed = false
  self.step = self.step ~= "typing" and self.step or nil
end

function Document:update_soon()
  if not self.is_scheduled then
    self.is_scheduled = true
    vim.schedule(function()
      self.is_scheduled = false
      if self:is_open() then
        self:apply_waiting()
        self:send_cursor()
      end
    end)
  end
end

function Document:send_edits()
  local changes = self.text:take_changes()
  if #changes == 0 then
    return
  end
  local is_current = api.nvim_get_current_buf() == self.buffer
  local number = is_current and vim.fn.changenr() or api.nvim_buf_call(self.buffer, vim.fn.changenr)
  local continues = self.step == number or self.step == "typing"
  self.step = number
  self.has_typed = is_current and vim.fn.mode():match("[iR]") ~= nil
  undo.count(self, changes, continues)
  -- The helper sends again what it has sent since, as it applies after this edit.
  self.made, self.waiting = self.made + 1, {}
  self.status = self.status == "saved" and "saving" or self.status
  local params = { uri = self.uri, revision = self.applied, delta = changes, continues = continues }
  self.helper:request("edit", params, nil, function(message)
    self:interrupt(message)
  end)
end

function Document:send_cursor()
  if api.nvim_get_current_buf() ~= self.buffer or self.status == "closed" then
    return
  end
  local function place(mark)
    -- They are 0 while a buffer is being read.
    local line, column = math.max(vim.fn.line(mark), 1), math.max(vim.fn.col(mark), 1)
    return { line = line - 1, character = column - 1 }
  end
  local anchor, caret, mode = place("v"), place("."), vim.fn.mode()
  if mode:match("[vV\22]") then
    local is_forward = anchor.line < caret.line
      or (anchor.line == caret.line and anchor.character <= caret.character)
    local first, last = is_forward and anchor or caret, is_forward and caret or anchor
    local line = self.text.lines[last.line + 1] or ""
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

--- Makes a change that is not the user's. It also empties Neovim's own undo tree, whose steps would
--- take others' edits with them.
--- @param change fun()
--- @return boolean is_done
function Document:change_unnoticed(change)
  local options = vim.bo[self.buffer]
  local modifiable, modified = options.modifiable, options.modified
  local levels = vim.fn.getbufvar(self.buffer, "&l:undolevels")
  options.modifiable, options.undolevels, self.is_applying = true, -1, true
  local is_done = pcall(change)
  options.modifiable, options.undolevels, options.modified = modifiable, levels, modified
  self.is_applying = false
  return is_done
end

function Document:apply_now()
  local kept = places.of(self.buffer)
  local waiting, done = self.waiting, 0
  self:change_unnoticed(function()
    for _, change in ipairs(waiting) do
      local shift = self.text:apply(change)
      done = done + 1
      if self.is_loaded then
        kept:follow(shift)
      end
      local steps = self.line_steps
      if steps and shift.to[1] <= steps.line then
        steps.line = steps.line + shift.new_end[1] - shift.to[1]
      end
    end
    self.text:show_changed_line()
    vim.bo[self.buffer].endofline = self.text.is_ended
    kept:restore()
  end)
  self.waiting, self.applied = vim.list_slice(waiting, done + 1), self.applied + done
  -- What is typed next belongs to the same step, though Neovim has begun another.
  self.step = self.has_typed and "typing" or nil
  self.marks:refresh_soon()
end

--- Applies the helper's edits, or else tries again when no command is in progress.
--- @param is_urgent boolean|nil whether the command in progress is waiting for them
function Document:apply_waiting(is_urgent)
  self:send_edits()
  if self.waiting[1] and (is_urgent or not (self.is_loaded and state.is_busy())) then
    self:apply_now()
    self:update_soon()
  end
  if not self.waiting[1] then
    self.marks:draw_cursors()
  elseif not self.is_retrying then
    self.is_retrying = true
    vim.defer_fn(function()
      self.is_retrying = false
      self:update_soon()
    end, 30)
  end
end

--- Ends Insert mode, which would hide the message and go on taking keys.
--- @param message string
function Document:interrupt(message)
  if Document.of() == self and vim.fn.mode():match("[iR]") then
    vim.cmd("stopinsert")
    vim.defer_fn(function()
      Helper.warn(message)
    end, 50)
  else
    Helper.warn(message)
  end
end

function Document:lose_helper()
  local reason = "the helper has ended; :edit! opens it again"
  if self.status ~= "saved" or self.text.dirty then
    reason = reason .. ". Its text is also in " .. copies.keep(self.buffer)
  end
  self:set_status("closed", reason)
end

--- Others' editors could not follow a change of these.
function Document:keep_line_ends()
  local options = vim.bo[self.buffer]
  if options.fileformat ~= self.fileformat or options.endofline ~= self.text.is_ended then
    self:change_unnoticed(function()
      options.fileformat, options.endofline = self.fileformat, self.text.is_ended
    end)
    Helper.warn("a shared note keeps its 'fileformat' and 'endofline'")
  end
end

--- @param status string
--- @param reason string|nil
function Document:set_status(status, reason)
  if status == "closed" then
    self:interrupt(self.name .. " is closed: " .. tostring(reason))
  elseif status == "offline" and self.status ~= "offline" then
    Helper.warn("the server is away; type on, and it is merged later")
  elseif self.status == "offline" and status ~= "offline" then
    vim.notify("infinote: the server is back")
  end
  self.status = status
  if self:is_open() then
    local options = vim.bo[self.buffer]
    options.modified = options.modified and (status ~= "saved" or self.text.dirty ~= nil)
    options.modifiable = options.modifiable and status ~= "closed" and self.is_writable ~= false
    self.marks:refresh_soon()
    vim.cmd("redrawstatus!")
  end
end

--- Waits until the server has all edits, unless it is away.
--- @param milliseconds integer
--- @return boolean is_safe
function Document:save(milliseconds)
  self:keep_line_ends()
  self:send_edits()
  vim.wait(milliseconds, function()
    return self.status ~= "saving"
  end, 10)
  if self.status == "closed" then
    Helper.warn("this note is closed; :write FILE keeps its text, and :edit! opens it again")
    return false
  elseif self.status ~= "saved" then
    Helper.warn("the server does not answer; your edits are kept here, and sent when it does")
  end
  vim.bo[self.buffer].modified = false
  return true
end

--- @param method string
--- @param params table
function Document:hear(method, params)
  self:send_edits()
  if method == "edit" and params.revision == self.made then
    vim.list_extend(self.waiting, params.delta)
    self:update_soon()
  elseif method == "cursor" then
    self.marks:set_cursor(params.userid, params.name, params.ranges[1])
    self:update_soon()
  elseif method == "infinote/users" then
    self.marks:set_users(params.users)
  elseif method == "infinote/moved" then
    self:follow_rename(params.to)
  elseif method == "infinote/status" then
    local is_behind = params.status == "saved" and params.revision ~= self.made
    self.is_writable = params.writable
    self:set_status(is_behind and "saving" or params.status, params.reason)
  end
end

return Document
