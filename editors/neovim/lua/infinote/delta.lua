-- Finds the changes between two lists of lines. Columns are bytes.
local M = {}

local SEQUENCES = {
  "^[\194-\223][\128-\191]",
  "^\224[\160-\191][\128-\191]",
  "^[\225-\236\238\239][\128-\191][\128-\191]",
  "^\237[\128-\159][\128-\191]",
  "^\240[\144-\191][\128-\191][\128-\191]",
  "^[\241-\243][\128-\191][\128-\191][\128-\191]",
  "^\244[\128-\143][\128-\191][\128-\191]",
}

--- The line with "?" for each byte that is not UTF-8, so that columns stay as they are.
--- @param line string
--- @return string
function M.valid(line)
  return (line:gsub("[\128-\255]+", function(run)
    local parts, at = {}, 1
    while at <= #run do
      local character
      for _, sequence in ipairs(SEQUENCES) do
        character = character or run:match(sequence, at)
      end
      table.insert(parts, character or "?")
      at = at + #parts[#parts]
    end
    return table.concat(parts)
  end))
end

--- @param text string
--- @param index integer
--- @return boolean
local function is_inside_character(text, index)
  local byte = text:byte(index) or 0
  return byte >= 0x80 and byte < 0xc0
end

--- @param text string
--- @param offset integer
--- @param first_line integer
--- @return { line: integer, character: integer }
local function position(text, offset, first_line)
  local line, start = first_line, 0
  for after in text:sub(1, offset):gmatch("\n()") do
    line, start = line + 1, after - 1
  end
  return { line = line, character = offset - start }
end

--- @param old string text that starts at the beginning of `first_line`
--- @param new string
--- @param first_line integer
--- @return table|nil
local function change(old, new, first_line)
  local head, tail, most = 0, 0, math.min(#old, #new)
  while head < most and old:byte(head + 1) == new:byte(head + 1) do
    head = head + 1
  end
  while is_inside_character(old, head + 1) do
    head = head - 1
  end
  while tail < most - head and old:byte(#old - tail) == new:byte(#new - tail) do
    tail = tail + 1
  end
  while is_inside_character(old, #old - tail + 1) do
    tail = tail - 1
  end
  local from, to = position(old, head, first_line), position(old, #old - tail, first_line)
  local replacement = new:sub(head + 1, #new - tail)
  return old ~= new and { range = { start = from, ["end"] = to }, replacement = replacement } or nil
end

--- @param old string[] at least one line, the first being number `first_line`
--- @param new string[] at least one line
--- @param first_line integer
--- @return table[] delta
function M.between(old, new, first_line)
  local delta = {}
  local function compare(old_from, old_to, new_from, new_to)
    local before = table.concat(old, "\n", old_from, old_to)
    local after = table.concat(new, "\n", new_from, new_to)
    delta[#delta + 1] = change(before, after, first_line + old_from - 1)
  end
  -- A search for moved lines takes seconds where a substitution has changed thousands.
  local hunks = { { 1, #old, 1, #new } }
  if #old ~= #new or #old < 2000 then
    local before, after = table.concat(old, "\n") .. "\n", table.concat(new, "\n") .. "\n"
    hunks = vim.diff(before, after, { result_type = "indices" })
  end
  for _, hunk in ipairs(hunks) do
    local old_at, old_count, new_at, new_count = unpack(hunk)
    if old_count == new_count then
      for line = 0, old_count - 1 do
        compare(old_at + line, old_at + line, new_at + line, new_at + line)
      end
    elseif old_count > 0 and new_count > 0 then
      compare(old_at, old_at + old_count - 1, new_at, new_at + new_count - 1)
    else
      -- Whole lines come or go: with the line end before them, or at the top with their own.
      local kept = old_count == 0 and old_at or old_at - 1
      local text = table.concat(new, "\n", new_at, new_at + new_count - 1)
      local function end_of(line)
        return { line = first_line + line - 1, character = #old[line] }
      end
      local from = kept > 0 and end_of(kept) or { line = first_line, character = 0 }
      local to = kept > 0 and end_of(kept + old_count)
        or { line = first_line + old_count, character = 0 }
      text = new_count == 0 and "" or kept > 0 and "\n" .. text or text .. "\n"
      table.insert(delta, { range = { start = from, ["end"] = to }, replacement = text })
    end
  end
  return delta
end

return M
