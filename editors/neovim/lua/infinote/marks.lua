-- Draws other people's carets and selections, and who wrote what.
local api = vim.api

--- @class infinote.Marks
--- @field users table<string, table> by id
local Marks = {}
Marks.__index = Marks

local CURSORS = api.nvim_create_namespace("infinote-cursors")
local AUTHORS = api.nvim_create_namespace("infinote-authors")

--- @param document infinote.Document
--- @return infinote.Marks
function Marks.new(document)
  local self = setmetatable({ document = document, users = {}, cursors = {}, moves = {} }, Marks)
  self:clear()
  return self
end

function Marks:clear()
  api.nvim_buf_clear_namespace(self.document.buffer, CURSORS, 0, -1)
  api.nvim_buf_clear_namespace(self.document.buffer, AUTHORS, 0, -1)
end

--- @param users table[]
function Marks:set_users(users)
  self.users = {}
  for _, user in ipairs(users) do
    self.users[user.userid] = user
  end
end

--- The highlight group in a user's colour.
--- @param id string
--- @param is_caret boolean|nil
--- @return string
function Marks:group(id, is_caret)
  local user = self.users[id]
  if not user or type(user.color) ~= "string" then
    return "Visual"
  end
  local name = "Infinote" .. (is_caret and "Caret" or "User") .. user.color:sub(2)
  local nearest = ({ 217, 229, 157, 159, 147, 219 })[math.floor(user.hue * 6 + 0.5) % 6 + 1]
  api.nvim_set_hl(0, name, {
    fg = "#000000",
    bg = user.color,
    ctermfg = 16,
    ctermbg = nearest,
    underline = is_caret,
    bold = is_caret,
  })
  return name
end

--- A range can be from a text that the buffer has left behind; then a later one follows.
--- @param namespace integer
--- @param from table
--- @param to table
--- @param options table
--- @return integer|nil
function Marks:mark(namespace, from, to, options)
  local buffer, text = self.document.buffer, self.document.text
  -- What lies behind the final line end is shown at the end of the last line.
  local last = #text.lines - 2
  if text.is_ended and to.line > last then
    to = { line = last, character = #text.lines[last + 1] }
    from = from.line > last and to or from
  end
  options.end_row, options.end_col = to.line, to.character
  local ok, id =
    pcall(api.nvim_buf_set_extmark, buffer, namespace, from.line, from.character, options)
  return ok and id or nil
end

--- A cursor is drawn once the buffer has the edits that came before it.
--- @param id string
--- @param name string
--- @param range table|nil nothing once the user has left
function Marks:set_cursor(id, name, range)
  self.moves[id] = { name = name, range = range }
end

function Marks:draw_cursors()
  for id, move in pairs(self.moves) do
    self:show_cursor(id, move.name, move.range)
    if move.range and move.name == self.followed then
      self:go_to(move.range["end"])
    end
  end
  self.moves = {}
end

--- @param name string|nil the user whose caret the cursor keeps to
--- @return boolean is_present
function Marks:follow(name)
  self.followed = nil
  for id, user in pairs(self.users) do
    local caret = user.name == name and self.cursors[id] and self.cursors[id][2]
    if caret then
      self.followed, self.follow_window = name, api.nvim_get_current_win()
      local at = api.nvim_buf_get_extmark_by_id(self.document.buffer, CURSORS, caret, {})
      self:go_to({ line = at[1], character = at[2] })
    end
  end
  return self.followed ~= nil
end

--- @param at { line: integer, character: integer }
function Marks:go_to(at)
  local window, buffer = self.follow_window, self.document.buffer
  local is_shown = api.nvim_win_is_valid(window) and api.nvim_win_get_buf(window) == buffer
  local is_in_use = window == api.nvim_get_current_win() and api.nvim_get_mode().mode ~= "n"
  if is_shown and not is_in_use then
    local row = math.min(at.line + 1, api.nvim_buf_line_count(buffer))
    api.nvim_win_set_cursor(window, { row, at.character })
  end
end

--- @param id string
--- @param name string
--- @param range table|nil
function Marks:show_cursor(id, name, range)
  for _, mark in pairs(self.cursors[id] or {}) do
    api.nvim_buf_del_extmark(self.document.buffer, CURSORS, mark)
  end
  self.cursors[id] = nil
  if not range then
    return
  end
  local from, to, caret = range.start, range["end"], range["end"]
  if to.line < from.line or (to.line == from.line and to.character < from.character) then
    from, to = to, from
  end
  local line = self.document.text.lines[caret.line + 1] or ""
  local under = line:match("^.[\128-\191]*", caret.character + 1) or ""
  local after = { line = caret.line, character = caret.character + #under }
  local label = { { " " .. name:gsub("%c", " ") .. " ", self:group(id) } }
  self.cursors[id] = {
    self:mark(CURSORS, from, to, { hl_group = self:group(id, true), priority = 200 }),
    self:mark(CURSORS, caret, after, { hl_group = self:group(id, true), virt_text = label }),
  }
end

function Marks:toggle_authors()
  self.shows_authors = not self.shows_authors
  api.nvim_buf_clear_namespace(self.document.buffer, AUTHORS, 0, -1)
  self:refresh_soon()
end

function Marks:refresh_soon()
  if not self.shows_authors or self.is_scheduled then
    return
  end
  self.is_scheduled = true
  local document = self.document
  local function draw(result)
    if not self.shows_authors or document.helper.documents[document.uri] ~= self.document then
      return
    elseif result.revision ~= document.made then
      return self:refresh_soon()
    end
    api.nvim_buf_clear_namespace(document.buffer, AUTHORS, 0, -1)
    for _, run in ipairs(result.runs) do
      if self.users[run.userid] then
        local options = { hl_group = self:group(run.userid), priority = 150 }
        self:mark(AUTHORS, run.range.start, run.range["end"], options)
      end
    end
  end
  vim.defer_fn(function()
    self.is_scheduled = false
    document.helper:request("infinote/authors", { uri = document.uri }, draw, function() end)
  end, 150)
end

return Marks
