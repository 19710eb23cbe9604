-- One `infinote editor` process for each server, and JSON-RPC with it.
local config = require("infinote.config")

--- @class infinote.Helper
--- @field documents table<string, infinote.Document> by URI
local Helper = {}
Helper.__index = Helper

--- @type table<string, infinote.Helper>
Helper.running = {}

Helper.LOGIN_REFUSED = -32001

--- @param message string
function Helper.warn(message)
  vim.notify("infinote: " .. message:gsub("^infinote: ", ""), vim.log.levels.WARN)
end

--- @param message { name: string, kind: string, text: string }
--- @return string
function Helper.chat_line(message)
  local forms = { normal = "<%s> %s", emote = "* %s %s", userjoin = "%s has joined" }
  return (forms[message.kind] or "%s has left"):format(message.name, message.text)
end

--- The helper for the server of a URI, which is started if need be.
--- @param uri string
--- @return infinote.Helper|nil
function Helper.of(uri)
  local server = uri:match("^infinote://[^/]+")
  if server and not Helper.running[server] then
    Helper.running[server] = Helper.start(server)
  end
  return Helper.running[server]
end

--- @param server string
--- @return infinote.Helper|nil
function Helper.start(server)
  if vim.fn.executable(config.command[1]) ~= 1 then
    local message = "cannot find the program %q; install it, or name it in setup()"
    Helper.warn(message:format(config.command[1]))
    return nil
  end
  local self = setmetatable({ documents = {}, callbacks = {}, last_id = 0, input = "" }, Helper)
  self.server = server
  local name = config.name and { "--name", config.name } or {}
  local command = {}
  for _, words in ipairs({ config.command, { "editor" }, name, config.flags, { server } }) do
    vim.list_extend(command, words)
  end
  self.job = vim.fn.jobstart(command, {
    -- It stays until the last edits are stored, or kept in a file.
    detach = true,
    on_stdout = function(_, lines)
      self:receive(table.concat(lines, "\n"))
    end,
    on_stderr = function(_, lines)
      lines[1] = (self.unfinished_line or "") .. lines[1]
      self.unfinished_line = table.remove(lines)
      if #lines > 0 then
        Helper.warn(table.concat(lines, "\n"))
      end
    end,
    on_exit = function()
      self.has_ended = true
      if Helper.running[server] == self then
        Helper.running[server] = nil
      end
      for _, document in pairs(self.documents) do
        document:lose_helper()
      end
    end,
  })
  self:request("infinote/configure", { columns = "utf-8", lf = true })
  return self
end

--- @param method string
--- @param params table
--- @param on_result fun(result: table)|nil
--- @param on_error fun(message: string, code: integer)|nil
function Helper:request(method, params, on_result, on_error)
  self.last_id = self.last_id + 1
  self.callbacks[self.last_id] = { result = on_result, error = on_error or Helper.warn }
  local message = { jsonrpc = "2.0", id = self.last_id, method = method, params = params }
  local body = vim.json.encode(message)
  pcall(vim.api.nvim_chan_send, self.job, ("Content-Length: %d\r\n\r\n"):format(#body) .. body)
end

--- Waits for the result. After an error, which it shows, there is none.
--- @param method string
--- @param params table
--- @param on_result fun(result: table)|nil runs before any later message is heard
--- @return table|nil
function Helper:call(method, params, on_result)
  local answer, is_over = nil, false
  self:request(method, params, function(result)
    if on_result then
      on_result(result)
    end
    answer, is_over = result, true
  end, function(message)
    Helper.warn(message)
    is_over = true
  end)
  vim.wait(30000, function()
    return is_over or self.has_ended
  end, 1)
  return answer
end

--- Asks for the password. If that fails the helper ends, so that the next one has new settings.
--- @return boolean
function Helper:log_in()
  local password = vim.fn.inputsecret("Password for " .. self.server .. ": ")
  if password ~= "" and self:call("infinote/login", { password = password }) then
    return true
  end
  Helper.running[self.server] = nil
  pcall(vim.fn.chanclose, self.job, "stdin")
  return false
end

--- @param data string
function Helper:receive(data)
  local input, start, bodies = self.input .. data, 1, {}
  while true do
    local _, header_end, length = input:find("^Content%-Length: (%d+)\r\n\r\n", start)
    if not length or #input < header_end + length then
      break
    end
    start = header_end + length + 1
    table.insert(bodies, input:sub(header_end + 1, start - 1))
  end
  self.input = input:sub(start)
  -- One call for all is much quicker than one for each.
  for _, message in ipairs(vim.json.decode("[" .. table.concat(bodies, ",") .. "]")) do
    self:dispatch(message)
  end
end

--- @param message table
function Helper:dispatch(message)
  if message.method == "infinote/chat" then
    vim.notify(Helper.chat_line(message.params))
  elseif message.method then
    local document = self.documents[message.params.uri]
    if document then
      document:hear(message.method, message.params)
    end
  else
    local callbacks = self.callbacks[message.id] or { error = Helper.warn }
    self.callbacks[message.id] = nil
    if message.error then
      callbacks.error(message.error.message, message.error.code)
    elseif callbacks.result then
      callbacks.result(message.result)
    end
  end
end

return Helper
