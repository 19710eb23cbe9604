/** Hues that are closer, on the circle from 0 to 1, are hard to tell apart. */
const DISTINCT = 1 / 6;

/** `wanted`, unless it is close to one that is taken; then the hue that is farthest from all those. */
export function freeHue(wanted: number, taken: number[]): number {
  if (taken.every((hue) => Math.min(Math.abs(hue - wanted), 1 - Math.abs(hue - wanted)) >= DISTINCT)) return wanted;
  const hues = taken.toSorted((a, b) => a - b);
  const gaps = hues.map((start, index) => ({ start, width: (hues[index + 1] ?? Math.min(...hues) + 1) - start }));
  const widest = gaps.reduce((best, gap) => (gap.width > best.width ? gap : best));
  return (widest.start + widest.width / 2) % 1;
}
