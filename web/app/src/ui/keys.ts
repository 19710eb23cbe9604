// The modifier for commands differs by system.

const isApple = /Mac|iPhone|iPad/.test(navigator.userAgent);

export function keyName(keys: string): string {
  return keys.replace("Mod+", isApple ? "⌘" : "Ctrl+");
}

export function isCommand(event: KeyboardEvent, key: string): boolean {
  return (isApple ? event.metaKey : event.ctrlKey) && !event.altKey && !event.shiftKey && event.key.toLowerCase() === key;
}
