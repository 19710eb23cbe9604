// Unix times, in the reader's own notation.

export function dateAndTime(seconds: number): string {
  return new Date(seconds * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** The time alone for today, and the date too for other days. */
export function recentTime(seconds: number): string {
  const time = new Date(seconds * 1000);
  const isToday = time.toDateString() === new Date().toDateString();
  return isToday ? time.toLocaleTimeString(undefined, { timeStyle: "short" }) : dateAndTime(seconds);
}
