// The icons, as strokes on a grid of 24 by 24.

const CIRCLE = "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18z";
const SHEET = "M14 3H7a2 2 0 0 0-2 2v14a2 2 0 0 0 2 2h10a2 2 0 0 0 2-2V8zM14 3v5h5";
const FOLDER = "M3 7a2 2 0 0 1 2-2h4l2 2.5h8a2 2 0 0 1 2 2V17a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2z";
const FRAME = "M5 4h14a2 2 0 0 1 2 2v12a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2V6a2 2 0 0 1 2-2z";
const TRAY = "M4 15v3a2 2 0 0 0 2 2h12a2 2 0 0 0 2-2v-3";

const PATHS = {
  alert: "M12 4 2.5 20h19zM12 10v4M12 17v.1",
  authors: "M12 3c3.5 4 6 7.3 6 11a6 6 0 0 1-12 0c0-3.7 2.5-7 6-11zM9.5 14.5A2.5 2.5 0 0 0 12 17",
  bold: "M7 5h6a3.5 3.5 0 0 1 0 7H7zM7 12h7a3.5 3.5 0 0 1 0 7H7z",
  chat: "M6 4h12a3 3 0 0 1 3 3v7a3 3 0 0 1-3 3h-6l-5 4v-4H6a3 3 0 0 1-3-3V7a3 3 0 0 1 3-3z",
  check: "m5 12.5 4.5 4.5L19 7.5",
  chevron: "m9.5 6 6 6-6 6",
  close: "M6 6l12 12M18 6 6 18",
  code: "m8 7-5 5 5 5M16 7l5 5-5 5",
  copy: "M10 9h9a1 1 0 0 1 1 1v9a1 1 0 0 1-1 1h-9a1 1 0 0 1-1-1v-9a1 1 0 0 1 1-1zM5 15a1 1 0 0 1-1-1V5a1 1 0 0 1 1-1h9a1 1 0 0 1 1 1",
  download: `${TRAY}M12 4v11M7.5 10.5 12 15l4.5-4.5`,
  folder: FOLDER,
  heading: "M6 5v14M18 5v14M6 12h12",
  history: "M3.5 12a8.5 8.5 0 1 0 2.7-6.2L3.5 8.5M3.5 4v4.5H8M12 7.5V12l3 2",
  info: `${CIRCLE}M12 11v5M12 8v.1`,
  italic: "M10 5h8M6 19h8M14 5l-4 14",
  keyboard: `${FRAME}M7 9h.1M12 9h.1M17 9h.1M8 15h8`,
  link: "M10 14a4 4 0 0 0 5.7 0l3.5-3.5a4 4 0 0 0-5.7-5.7l-1 1M14 10a4 4 0 0 0-5.7 0l-3.5 3.5a4 4 0 0 0 5.7 5.7l1-1",
  list: "M9 6h11M9 12h11M9 18h11M4.5 6h.1M4.5 12h.1M4.5 18h.1",
  lock: "M6 11h12a1 1 0 0 1 1 1v7a1 1 0 0 1-1 1H6a1 1 0 0 1-1-1v-7a1 1 0 0 1 1-1zM8 11V8a4 4 0 0 1 8 0v3",
  login: "M14 4h4a2 2 0 0 1 2 2v12a2 2 0 0 1-2 2h-4M4 12h11M11 8l4 4-4 4",
  logo: "M12 12c-2-2.8-3.6-4.2-5.7-4.2a4.2 4.2 0 0 0 0 8.4c2.1 0 3.7-1.4 5.7-4.2s3.6-4.2 5.7-4.2a4.2 4.2 0 0 1 0 8.4c-2.1 0-3.7-1.4-5.7-4.2z",
  logout: "M10 4H6a2 2 0 0 0-2 2v12a2 2 0 0 0 2 2h4M10 12h11M17 8l4 4-4 4",
  moon: "M20 14.5A8.5 8.5 0 0 1 9.5 4 8.5 8.5 0 1 0 20 14.5z",
  more: "M5 11.3a.7.7 0 1 0 .01 0M12 11.3a.7.7 0 1 0 .01 0M19 11.3a.7.7 0 1 0 .01 0",
  move: `${FOLDER}M8.5 13.5h7M13 11l2.5 2.5L13 16`,
  newFolder: `${FOLDER}M12 10.8v5M9.5 13.3h5`,
  newNote: `${SHEET}M12 11.5v6M9 14.5h6`,
  note: `${SHEET}M9 13h6M9 17h4`,
  offline: "M3 3l18 18M10 5.3A6 6 0 0 1 17.8 10a4 4 0 0 1 3 6.5M17 18H7a4.5 4.5 0 0 1-.7-8.9",
  pencil: "M4 20l1-4.5L16 4.5a2.5 2.5 0 0 1 3.5 3.5l-11 11zM14 6.5l3.5 3.5",
  preview: `${FRAME}M12 4v16M15.5 9h2M15.5 13h2`,
  redo: "m15 5 5 5-5 5M20 10H9a5 5 0 0 0 0 10h3",
  saving: "M12 3.5a8.5 8.5 0 1 1-8.5 8.5",
  search: "M10.5 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13zM15.5 15.5 20 20",
  send: "M12 19V5M6 11l6-6 6 6",
  sidebar: `${FRAME}M9 4v16`,
  sun: "M12 8a4 4 0 1 0 0 8 4 4 0 0 0 0-8zM12 2.5v2M12 19.5v2M2.5 12h2M19.5 12h2M5.3 5.3l1.4 1.4M17.3 17.3l1.4 1.4M5.3 18.7l1.4-1.4M17.3 6.7l1.4-1.4",
  task: `${FRAME}M8 12l3 3 5-6`,
  theme: `${CIRCLE}M12 3v18M12 9l5-4M12 15l8-6.5M13 20l8-6.5`,
  trash: "M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13M10 11v5M14 11v5",
  undo: "M9 5 4 10l5 5M4 10h11a5 5 0 0 1 0 10h-3",
  upload: `${TRAY}M12 15V4M7.5 8.5 12 4l4.5 4.5`,
  user: "M12 4a4 4 0 1 0 0 8 4 4 0 0 0 0-8zM4.5 20.5a7.5 5.5 0 0 1 15 0",
};

export type IconName = keyof typeof PATHS;

const SVG = "http://www.w3.org/2000/svg";

export function icon(name: IconName): SVGElement {
  const picture = document.createElementNS(SVG, "svg");
  picture.setAttribute("viewBox", "0 0 24 24");
  picture.setAttribute("class", `icon icon-${name}`);
  picture.setAttribute("aria-hidden", "true");
  const path = document.createElementNS(SVG, "path");
  path.setAttribute("d", PATHS[name]);
  picture.append(path);
  return picture;
}
