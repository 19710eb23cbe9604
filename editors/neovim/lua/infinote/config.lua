--- @class infinote.Config
--- @field command string[] the program, to which `editor`, the flags and the URL are added
--- @field flags string[] more flags for `infinote editor`
--- @field name string|nil the name that others see
return { command = { "infinote" }, flags = {}, name = nil }
