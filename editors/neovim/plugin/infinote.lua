if vim.g.loaded_infinote then
  return
end
vim.g.loaded_infinote = true

local group = vim.api.nvim_create_augroup("infinote", {})
vim.api.nvim_create_autocmd("BufReadCmd", {
  group = group,
  pattern = "infinote://*",
  nested = true,
  callback = function(event)
    require("infinote").read(event.buf)
  end,
})
vim.api.nvim_create_autocmd("BufFilePost", {
  group = group,
  pattern = "infinote://*",
  nested = true,
  callback = function(event)
    require("infinote").hear_name(event.buf)
  end,
})
vim.api.nvim_create_autocmd("FileReadCmd", {
  group = group,
  pattern = "infinote://*",
  callback = function(event)
    require("infinote.copies").insert(event.match)
  end,
})
vim.api.nvim_create_autocmd("BufWriteCmd", {
  group = group,
  pattern = "infinote://*",
  nested = true,
  callback = function(event)
    require("infinote").write(event.buf, event.match)
  end,
})

vim.api.nvim_create_user_command("InfinoteAuthors", function()
  require("infinote").toggle_authors()
end, { desc = "Show or hide who wrote what" })
vim.api.nvim_create_user_command("InfinoteUsers", function()
  require("infinote").show_users()
end, { desc = "List the users of this document" })
vim.api.nvim_create_user_command("InfinoteChat", function(command)
  require("infinote").chat(command.args)
end, { nargs = "*", desc = "Say something in the server's chat, or show it" })
vim.api.nvim_create_user_command("InfinoteFollow", function(command)
  require("infinote").follow(command.args)
end, {
  nargs = "?",
  complete = function()
    return require("infinote").others()
  end,
  desc = "Keep the cursor at a user's caret, or stop that",
})
vim.api.nvim_create_user_command("InfinoteHistory", function()
  require("infinote").history()
end, { desc = "List the versions of this document, to compare or restore one" })
