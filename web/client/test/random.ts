export const SEED = Number(process.env.INFINOTE_SEED ?? Math.floor(Math.random() * 2 ** 31));

/** Gives a function that draws integers below its argument. */
export function seeded(seed: number): (below: number) => number {
  console.log(`INFINOTE_SEED=${seed}`);
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}
