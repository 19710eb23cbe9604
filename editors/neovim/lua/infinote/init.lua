-- What users and their configurations call.
local browser = require("infinote.browser")
local config = require("infinote.config")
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

--- `:write` waits until the server has stored everything.
--- @param buffer integer
--- @param target string
function M.write(buffer, target)
  local document = Document.of(buffer)
  if not document or target ~= document.uri then
    error("infinote: to copy a text to the server, :edit the URL and paste it", 0)
  end
  if not document:wait_until_saved(5000) then
    Helper.warn("not saved yet; the document is " .. document.status)
  end
end

--- "saved", "saving", "offline", "closed" or "opening"; "" in any other buffer.
--- @param buffer integer|nil
--- @return string
function M.status(buffer)
  local document = Document.of(buffer)
  return document and document.status or ""
end

function M.toggle_authors()
  local document = assert(Document.of(), "this is no infinote document")
  document.marks:toggle_authors()
end

function M.show_users()
  local marks = assert(Document.of(), "this is no infinote document").marks
  local chunks = {}
  for id, user in pairs(marks.users) do
    table.insert(chunks, { user.name, marks:group(id) })
    table.insert(chunks, { " " .. user.status .. "\n" })
  end
  vim.api.nvim_echo(chunks, false, {})
end

--- @param text string what to say; if empty, the chat so far is shown
function M.chat(text)
  local helper = assert(Helper.of(vim.api.nvim_buf_get_name(0)), "this is no infinote buffer")
  helper:request("infinote/chat", { text = text ~= "" and text or vim.NIL }, function(result)
    for _, message in ipairs(result.messages or {}) do
      print(Helper.chat_line(message))
    end
  end)
end

return M
