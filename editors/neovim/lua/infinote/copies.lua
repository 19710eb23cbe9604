-- Moves whole texts between buffers and notes, without sharing anything.
local api = vim.api
local delta = require("infinote.delta")
local Helper = require("infinote.helper")

local M = {}

--- What `:write` would put into a file.
--- @param buffer integer
--- @return string
local function text_of(buffer)
  local options = vim.bo[buffer]
  local line_end = options.fileformat == "dos" and "\r\n" or "\n"
  local lines = vim.tbl_map(delta.valid, api.nvim_buf_get_lines(buffer, 0, -1, true))
  local text = table.concat(lines, line_end)
  local is_ended = options.endofline or options.fixendofline
  return (is_ended and text ~= "") and text .. line_end or text
end

--- Makes a new note of a buffer's text. It never replaces one.
--- @param buffer integer
--- @param uri string
--- @return boolean is_done
function M.create(buffer, uri)
  local helper = Helper.of(uri)
  local params = { uri = uri, content = text_of(buffer) }
  return helper ~= nil and helper:call("infinote/create", params) ~= nil
end

--- `:read`.
--- @param uri string
function M.insert(uri)
  local helper = Helper.of(uri)
  local result = helper and helper:call("infinote/read", { uri = uri })
  if result then
    local text = result.text:gsub("\r\n", "\n"):gsub("\n$", "")
    local after = vim.fn.line("'[")
    api.nvim_buf_set_lines(0, after, after, true, vim.split(text, "\n", { plain = true }))
  end
end

--- Puts a buffer's text into a file of its own.
--- @param buffer integer
--- @return string file
function M.keep(buffer)
  local folder = vim.fn.stdpath("data") .. "/infinote-kept"
  local name = api.nvim_buf_get_name(buffer):match("[^/]*$")
  local file = ("%s/%s-%d-%s"):format(folder, os.date("%Y%m%d-%H%M%S"), buffer, name)
  vim.fn.mkdir(folder, "p", 448)
  vim.fn.writefile(vim.fn.getbufline(buffer, 1, "$"), file)
  return file
end

return M
