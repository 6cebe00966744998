/** How many letters must be added, dropped, changed or swapped with a neighbour to make one word the other. */
export function editDistance(a: string, b: string): number {
  let [earlier, last]: number[][] = [[], Array.from({ length: b.length + 1 }, (_, index) => index)];
  for (let i = 1; i <= a.length; i += 1) {
    const row = [i];
    for (let j = 1; j <= b.length; j += 1) {
      const isSwap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const costs = [last?.[j], row[j - 1], isSwap ? earlier?.[j - 2] : undefined];
      const change = (last?.[j - 1] ?? 0) + Number(a[i - 1] !== b[j - 1]);
      row.push(Math.min(change, ...costs.map((cost = Number.POSITIVE_INFINITY) => cost + 1)));
    }
    [earlier, last] = [last, row];
  }
  return last?.at(-1) ?? 0;
}
