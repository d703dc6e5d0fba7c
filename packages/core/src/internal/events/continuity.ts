import { Effect } from "effect"
import type { BrokerError } from "../../Errors.ts"
import type { Bounds, Log } from "../../ports/Broker.ts"
import type { Cursor } from "../records/records.ts"
import * as Origins from "./origins.ts"

/** Why a stream does not continue from a cursor, and the way out. */
export interface Break {
  /** `replaced`: what was read is not this stream's past. `trimmed`: events were removed before being read. */
  readonly kind: "replaced" | "trimmed"
  readonly message: string
}

/** The way out for a stream that loses events on purpose. */
export const COMPACTED = "If the stream is compacted on purpose, give the projection `compacted: true`."

const rebuild = (projection: string, { first }: Bounds): string =>
  `\`readside rebuild ${projection}${first > 1 ? " --force" : ""}\` builds the views from what the stream holds now.`

/** The break if retention or a purge has passed a position. */
export const trimmed = (log: Log, projection: string, position: number, bounds: Bounds): Break | undefined =>
  bounds.first <= position + 1
    ? undefined
    : {
        kind: "trimmed",
        message:
          `Events ${position + 1} to ${bounds.first - 1} left stream ${log.name}, by retention or a purge, before ` +
          `${projection} read them. ${rebuild(projection, bounds)} ${COMPACTED}`
      }

/** Checks that a stream is the one that a cursor was read from, and unless it is compacted still holds all that follows. */
export const check = Effect.fnUntraced(function* (
  log: Log,
  projection: string,
  cursor: Cursor,
  isCompacted = false
): Effect.fn.Return<Break | undefined, BrokerError> {
  const { anchor, position } = cursor
  const [bounds, message] = yield* Effect.all(
    [log.bounds, anchor === null ? Effect.undefined : log.read(anchor.position)],
    {
      concurrency: 2
    }
  )
  if (!bounds.exists) {
    const how = Origins.of(log.name).length > 0 ? "restart a node" : "publish"
    return { kind: "replaced", message: `Stream ${log.name} does not exist. Restore it, or ${how} to create it anew.` }
  }
  const cause =
    bounds.last < position
      ? `it ends at ${bounds.last}, but ${projection} has read up to ${position}`
      : message !== undefined && message.stamp !== anchor?.stamp
        ? `its event ${message.position} is not the one that ${projection} read`
        : undefined
  if (cause === undefined) return isCompacted ? undefined : trimmed(log, projection, position, bounds)
  return {
    kind: "replaced",
    message: `Stream ${log.name} was recreated or lost its tail: ${cause}. ${rebuild(projection, bounds)}`
  }
})
