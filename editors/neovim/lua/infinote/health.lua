-- :checkhealth infinote
local M = {}

function M.check()
  -- Neovim moved this module in 0.8, and renamed its functions in 0.10.
  local health = vim.fn.has("nvim-0.8") == 1 and vim.health or require("health")
  local ok, fail = health.ok or health.report_ok, health.error or health.report_error
  local start = health.start or health.report_start
  start("infinote")
  local command = require("infinote.config").command
  if vim.fn.executable(command[1]) == 1 then
    ok(vim.trim(vim.fn.system(vim.list_extend(vim.deepcopy(command), { "--version" }))))
  else
    fail(command[1] .. " is not installed", { "Install it, or set `command`: :help infinote" })
  end
  for _, helper in pairs(require("infinote.helper").running) do
    for uri, document in pairs(helper.documents) do
      local is_online = document.status == "saved" or document.status == "saving"
      local report = is_online and ok or fail
      report(uri .. " is " .. document.status)
    end
  end
end

return M
