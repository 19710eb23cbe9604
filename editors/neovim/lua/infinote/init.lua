-- What users and their configurations call.
local browser = require("infinote.browser")
local config = require("infinote.config")
local copies = require("infinote.copies")
local Document = require("infinote.document")
local Helper = require("infinote.helper")

local M = {}

--- @param options infinote.Config|nil
function M.setup(options)
  for key, value in pairs(options or {}) do
    config[key] = value
  end
end

--- Fills a buffer whose name is an infinote:// URL.
--- @param buffer integer
function M.read(buffer)
  local uri = vim.api.nvim_buf_get_name(buffer)
  vim.bo[buffer].swapfile = false
  if uri:match("/$") or uri:match("^infinote://[^/]*$") then
    browser.show(buffer, uri)
  else
    Document.open(buffer, uri)
  end
end

--- A session names its buffers, and does not read those that are not files.
--- @param buffer integer
function M.hear_name(buffer)
  if vim.g.SessionLoad and not Document.of(buffer) then
    M.read(buffer)
  end
end

--- `:write` waits until the server has stored everything. To any other URL it makes a new note.
--- @param buffer integer
--- @param target string
function M.write(buffer, target)
  local document = Document.of(buffer)
  local is_own = target == vim.api.nvim_buf_get_name(buffer)
  local name = vim.fn.fnameescape(target)
  vim.cmd("silent doautocmd <nomodeline> BufWritePre " .. name)
  if document and is_own then
    if not document:save(5000) then
      return
    end
  elseif not copies.create(buffer, target) then
    return
  elseif is_own then
    local view = vim.fn.winsaveview()
    M.read(buffer)
    vim.fn.winrestview(view)
  end
  vim.cmd("silent doautocmd <nomodeline> BufWritePost " .. name)
end

--- @param action fun(document: infinote.Document)
local function with_document(action)
  local document = Document.of()
  if document then
    action(document)
  else
    Helper.warn("this is no infinote document")
  end
end

--- "saved", "saving", "offline", "read-only", "closed" or "opening"; "" in any other buffer.
--- @param buffer integer|nil
--- @return string
function M.status(buffer)
  local document = Document.of(buffer)
  if document and document.status == "saved" and document.is_writable == false then
    return "read-only"
  end
  return document and document.status or ""
end

function M.toggle_authors()
  with_document(function(document)
    document.marks:toggle_authors()
  end)
end

function M.show_users()
  with_document(function(document)
    local chunks = {}
    for id, user in pairs(document.marks.users) do
      table.insert(chunks, { user.name, document.marks:group(id) })
      table.insert(chunks, { " " .. user.status .. "\n" })
    end
    vim.api.nvim_echo(chunks, false, {})
  end)
end

--- The names of the others who are in the current document.
--- @return string[]
function M.others()
  local names = {}
  for _, user in pairs(Document.of() and Document.of().marks.users or {}) do
    if user.status ~= "unavailable" and not user["local"] then
      table.insert(names, user.name)
    end
  end
  return names
end

--- @param name string whose caret to keep to; if empty, nobody's
function M.follow(name)
  with_document(function(document)
    if not document.marks:follow(name) and name ~= "" then
      Helper.warn(name .. " is not in this document")
    end
  end)
end

function M.history()
  with_document(require("infinote.history").list)
end

--- @param text string what to say; if empty, the chat so far is shown
function M.chat(text)
  local helper = Helper.of(vim.api.nvim_buf_get_name(0))
  if not helper then
    Helper.warn("this is no infinote buffer")
    return
  end
  helper:request("infinote/chat", { text = text ~= "" and text or vim.NIL }, function(result)
    for _, message in ipairs(result.messages or {}) do
      print(Helper.chat_line(message))
    end
  end)
end

return M
