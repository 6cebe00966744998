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

const MOST_OFFERED = 3;

/** The words that `word` is most likely a slip for. */
export function nearestWords(word: string, words: readonly string[]): string[] {
  const most = word.length > 4 ? 2 : 1;
  const near = [...new Set(words)].filter(
    (each) => each.length > 1 && Math.abs(each.length - word.length) <= most,
  );
  const distances = near.map((each) => editDistance(word.toLowerCase(), each.toLowerCase()));
  const least = Math.min(most, ...distances);
  return near.filter((_, index) => distances[index] === least).slice(0, MOST_OFFERED);
}
