import { weigh } from "#core/internal/documents/row"
import type { Table } from "#core/internal/documents/table"
import { hasUnique } from "#core/internal/documents/unique"
import type { Stored, Write } from "#core/ports/Store"

/** What is known of a document: `stored` is `undefined` if it does not exist. */
export interface Known {
  readonly stored: Stored | undefined
}

interface Cached extends Known {
  readonly weight: number
  /** The batch that loaded or last wrote it. */
  readonly batch: number
  /** Whether it was found in the store, and not written since. */
  readonly isCold: boolean
}

/** A write of the batch being folded. Later ones to the same document take its place. */
export interface Change extends Write {
  stored: Stored | undefined
}

/** One view's documents in memory. */
export interface Shelf {
  /** The store's content once the batch in flight has landed, oldest first. */
  readonly cache: Map<string, Cached>
  /** The batch being folded. */
  changes: Map<string, Change>
  /** The batch in flight. The store may not show it yet, so it stays in the cache. */
  committing: ReadonlyMap<string, Write>
  weight: number
  /** Whether the cache holds every document, so that a miss needs no query. */
  complete: boolean
  readonly hasUnique: boolean
}

const ENTRY_WEIGHT = 160

/** An empty shelf. */
export const make = (table: Table, complete: boolean): Shelf => ({
  cache: new Map(),
  changes: new Map(),
  committing: new Map(),
  weight: 0,
  complete,
  hasUnique: hasUnique(table)
})

/** Caches a document as the newest, and gives its weight. */
export const remember = (
  shelf: Shelf,
  key: string,
  stored: Stored | undefined,
  batch: number,
  isCold: boolean
): number => {
  const weight = ENTRY_WEIGHT + key.length + (stored === undefined ? 0 : weigh(stored.row))
  shelf.weight += weight - (shelf.cache.get(key)?.weight ?? 0)
  shelf.cache.delete(key)
  shelf.cache.set(key, { stored, weight, batch, isCold })
  return weight
}

/** Drops the documents that were loaded or written longest ago, on whichever shelf, until the rest fit. */
export const evict = (shelves: ReadonlyArray<Shelf>, room: number): void => {
  let excess = shelves.reduce((sum, { weight }) => sum + weight, 0) - room
  if (excess <= 0) return
  const queues = shelves.map((shelf) => {
    const entries = shelf.cache.entries()
    return { shelf, entries, next: entries.next().value }
  })
  const batchOf = ({ shelf, next }: (typeof queues)[number]): number =>
    next === undefined || shelf.committing.has(next[0]) ? Infinity : next[1].batch
  while (excess > 0) {
    const oldest = queues.reduce((a, b) => (batchOf(b) < batchOf(a) ? b : a))
    if (oldest.next === undefined || batchOf(oldest) === Infinity) return
    const [{ shelf }, [key, { stored, weight }]] = [oldest, oldest.next]
    shelf.cache.delete(key)
    shelf.weight -= weight
    excess -= weight
    if (stored !== undefined) shelf.complete = false
    oldest.next = oldest.entries.next().value
  }
}
