-- Undo takes back the user's own edits, so the helper does it. A step is what it is in a file.
local api = vim.api

local M = {}

--- @param document infinote.Document
--- @param method string
--- @param count integer
local function revert(document, method, count)
  for _ = 1, count do
    document:send_edits()
    -- The keys that follow must find it done.
    local result = document.helper:call(method, { uri = document.uri }, function(answer)
      document:apply_waiting(true)
      if answer.changed then
        M.show(document, answer.first)
      end
    end)
    document.step = nil
    if not result or not result.changed then
      local limit = method == "infinote/undo" and "oldest" or "newest"
      api.nvim_echo({ { "Already at " .. limit .. " change" } }, false, {})
      return
    end
  end
end

--- Puts the cursor where a step began.
--- @param document infinote.Document
--- @param at { line: integer, character: integer }
function M.show(document, at)
  local line = document.text.lines[at.line + 1] or ""
  local is_line_below = at.character >= #line and vim.fn.line(".") > at.line + 1
  local row = math.min(at.line + (is_line_below and 2 or 1), vim.fn.line("$"))
  api.nvim_win_set_cursor(0, { row, is_line_below and 0 or at.character })
end

--- @param document infinote.Document
--- @param count integer
function M.undo(document, count)
  revert(document, "infinote/undo", count)
  document.line_steps = nil
end

--- @param document infinote.Document
--- @param count integer
function M.redo(document, count)
  revert(document, "infinote/redo", count)
  document.line_steps = nil
end

--- `U`: takes back the latest steps in one line. A second one brings them back.
--- @param document infinote.Document
function M.undo_line(document)
  document:send_edits()
  local steps = document.line_steps
  if steps then
    revert(document, steps.are_undone and "infinote/redo" or "infinote/undo", steps.count)
    steps.are_undone = not steps.are_undone
  end
end

--- Counts the steps that `U` takes back.
--- @param document infinote.Document
--- @param changes table[] a delta that the user has just made
--- @param continues boolean
function M.count(document, changes, continues)
  local range = changes[1].range
  local line = range.start.line
  local steps = document.line_steps
  if #changes > 1 or range["end"].line ~= line or changes[1].replacement:find("\n") then
    document.line_steps = nil
  elseif steps and steps.line == line and not steps.are_undone then
    steps.count = steps.count + (continues and 0 or 1)
  else
    document.line_steps = not continues and { line = line, count = 1 } or nil
  end
end

--- @param document infinote.Document
--- @param group integer
function M.attach(document, group)
  local buffer = document.buffer
  local keys = { u = M.undo, ["g-"] = M.undo, ["<C-r>"] = M.redo, ["g+"] = M.redo, U = M.undo_line }
  for key, action in pairs(keys) do
    vim.keymap.set("n", key, function()
      action(document, vim.v.count1)
    end, { buffer = buffer })
  end
  for name, action in pairs({ InfinoteUndo = M.undo, InfinoteRedo = M.redo }) do
    api.nvim_buf_create_user_command(buffer, name, function(command)
      action(document, math.max(command.count, 1))
    end, { count = true })
  end
  -- Neovim's own commands know only the steps since somebody else last typed.
  local function redirect()
    local word = vim.fn.getcmdtype() == ":" and vim.fn.getcmdline():match("^%s*(%a+)%s*$")
    local name = word and ({ undo = "Undo", redo = "Redo" })[vim.fn.fullcommand(word)]
    if name and not vim.v.event.abort then
      vim.cmd("let v:event.abort = v:true")
      local command = "<Cmd>Infinote" .. name .. "<CR>"
      api.nvim_feedkeys(api.nvim_replace_termcodes(command, true, false, true), "in", false)
    end
  end
  api.nvim_create_autocmd("CmdlineLeave", {
    group = group,
    callback = function()
      if api.nvim_get_current_buf() == buffer then
        redirect()
      end
    end,
  })
end

--- @param buffer integer
function M.detach(buffer)
  for _, key in ipairs({ "u", "g-", "<C-r>", "g+", "U" }) do
    pcall(vim.keymap.del, "n", key, { buffer = buffer })
  end
end

return M
