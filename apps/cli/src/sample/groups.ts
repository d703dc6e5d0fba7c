/** Items by their key, the largest group first. */
export const groupBy = <A, K>(items: ReadonlyArray<A>, keyOf: (item: A) => K): Array<readonly [K, Array<A>]> => {
  const groups = new Map<K, Array<A>>()
  for (const item of items) {
    const key = keyOf(item)
    const group = groups.get(key)
    if (group === undefined) groups.set(key, [item])
    else group.push(item)
  }
  return [...groups].toSorted(([, one], [, other]) => other.length - one.length)
}

/** The part of some items that pass a test, from 0 to 1. */
export const share = <A>(items: ReadonlyArray<A>, test: (item: A) => boolean): number =>
  items.filter(test).length / Math.max(items.length, 1)
