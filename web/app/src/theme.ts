// Light, dark, or as the system says.

import { recall, remember } from "./preferences";
import type { IconName } from "./ui/icons";
import type { MenuItem } from "./ui/menu";

const THEMES: [string, string, IconName][] = [
  ["system", "System theme", "theme"],
  ["light", "Light theme", "sun"],
  ["dark", "Dark theme", "moon"],
];

export function applyTheme(): void {
  document.documentElement.setAttribute("data-theme", recall("theme") ?? "system");
}

export function themeItems(): MenuItem[] {
  return THEMES.map(([theme, label, icon]) => ({
    label,
    icon,
    checked: theme === (recall("theme") ?? "system"),
    apart: theme === "system",
    action(): void {
      remember("theme", theme);
      applyTheme();
    },
  }));
}
