import type { BrokerError } from "#core/Errors"
import * as Continuity from "#core/internal/events/continuity"
import type { Markers } from "#core/internal/records/markers"
import type { Cursor } from "#core/internal/records/records"
import type { Bounds, Log } from "#core/ports/Broker"
import { Array as Arr, Effect } from "effect"
import { scan } from "../read/scan.ts"

// A marker counts the positions that held no message when it passed them. If the stream has more such positions by
// now, events have left that the views include.

/** How many positions of a range would give a reader no message. */
export const gapsIn = Effect.fnUntraced(function* (
  log: Log,
  { first, last, holes = 0 }: Bounds,
  subject: string | undefined,
  after: number,
  upTo: number
): Effect.fn.Return<number, BrokerError> {
  // Reading what follows the range is far less work, if the stream starts within it.
  const present =
    subject === undefined && first > after
      ? Math.max(0, last - first + 1 - holes) - (yield* scan(log, { subject, after: upTo, upTo: last }))
      : yield* scan(log, { subject, after, upTo })
  return upTo - after - present
})

/** A generation whose history is in question. */
export interface History {
  readonly log: Log
  readonly subject: string | undefined
  /** The position after which it starts. */
  readonly start: number
}

/** Says which of the events behind some markers the stream no longer holds, if any. */
export const lostBehind = Effect.fnUntraced(function* (
  { log, subject, start }: History,
  cursors: ReadonlyArray<Cursor>
): Effect.fn.Return<string | undefined, BrokerError> {
  const bounds = yield* log.bounds
  if (bounds.first - 1 > start) return `Stream ${log.name} no longer holds events ${start + 1} to ${bounds.first - 1}`
  if ((bounds.holes ?? 0) === 0) return undefined
  const distinct = Arr.dedupeWith(cursors, (a, b) => a.position === b.position && a.gaps === b.gaps)
  for (const { position, gaps = 0, since = { position, subject: subject ?? null } } of distinct) {
    // Of the time before, nothing is known. Without a filter it can at least be assumed that all was read.
    const from = since.subject === null && subject === undefined ? start : since.position
    const lost = (yield* gapsIn(log, bounds, since.subject ?? undefined, from, position)) - gaps
    if (lost > 0) return `Stream ${log.name} no longer holds ${lost} of the events up to ${position}`
  }
  return undefined
})

/** Those of some markers that exist, or none if they were read from a stream that has since been replaced. */
export const stillValid = Effect.fnUntraced(function* (
  log: Log,
  markers: Markers
): Effect.fn.Return<Array<Cursor>, BrokerError> {
  const cursors = markers.flatMap((cursor) => cursor ?? [])
  const breaks = yield* Effect.forEach(cursors, (cursor) => Continuity.check(log, "", cursor), { concurrency: 16 })
  return breaks.some((each) => each?.kind === "replaced") ? [] : cursors
})
