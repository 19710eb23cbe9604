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
  api.nvim_buf_clear_namespace(document.buffer, CURSORS, 0, -1)
  api.nvim_buf_clear_namespace(document.buffer, AUTHORS, 0, -1)
  return setmetatable({ document = document, users = {}, cursors = {} }, Marks)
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
  options.end_row, options.end_col = to.line, to.character
  local buffer = self.document.buffer
  local ok, id =
    pcall(api.nvim_buf_set_extmark, buffer, namespace, from.line, from.character, options)
  return ok and id or nil
end

--- @param id string
--- @param name string
--- @param range table|nil nothing once the user has left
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
  local line = self.document.lines[caret.line + 1] or ""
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
