import { Predicate, Result, Schema } from "effect"
import { StoreError } from "../../Errors.ts"
import { describe } from "../text.ts"

/** The version of every record here, and of the documents and dead letters of a generation. */
export const FORMAT = 1

const format = Schema.Literal(FORMAT)

/** How far a partition has read. */
export const Cursor = Schema.Struct({
  position: Schema.Int,
  /** The last message read and its stream time in nanoseconds. A stream that differs there is another stream. */
  anchor: Schema.NullOr(Schema.Struct({ position: Schema.Int, stamp: Schema.String })),
  eventId: Schema.NullOr(Schema.String)
})
export type Cursor = typeof Cursor.Type

/** One build of a projection's views. */
export const Generation = Schema.Struct({
  number: Schema.Int,
  version: Schema.Int,
  /** Of the code that began it; a difference reveals a change without a new version. */
  fingerprint: Schema.String,
  partitions: Schema.Int,
  views: Schema.Array(Schema.String),
  /** The event types that have sync handlers, each with how many milliseconds a publisher waits. */
  sync: Schema.Record(Schema.String, Schema.Finite),
  /** The position after which its history starts. */
  start: Schema.Int
})
export type Generation = typeof Generation.Type

/** A projection's generations. The store holds the truth, and the bucket a copy. */
export const Catalog = Schema.Struct({
  format,
  name: Schema.String,
  revision: Schema.Int,
  stream: Schema.String,
  /** The name that nodes know its store by. */
  store: Schema.String,
  /** The pointer that readers follow. */
  live: Generation,
  building: Schema.NullOr(
    Schema.Struct({
      generation: Generation,
      /** `sealing`: the live generation has stopped, so that this one can pass it. */
      phase: Schema.Literals(["catching-up", "sealing"]),
      forced: Schema.Boolean
    })
  ),
  previous: Schema.NullOr(Schema.Struct({ generation: Generation, until: Schema.Finite })),
  /** Reactions keep one position through all rebuilds, under a generation number of their own. */
  reactions: Schema.NullOr(Schema.Struct({ number: Schema.Int, start: Schema.Int })),
  /** Generations that nobody reads. Each is dropped once `keeper`, a node instance, no longer runs. */
  spare: Schema.Array(Schema.Struct({ number: Schema.Int, keeper: Schema.NullOr(Schema.String) })),
  lastNumber: Schema.Int,
  /** Only a version above this one starts a rebuild by itself, so a rollback or a cancel stays done. */
  highestVersion: Schema.Int
})
export type Catalog = typeof Catalog.Type

/** What a partition's owner publishes after each commit. */
export const Checkpoint = Schema.Struct({
  format,
  ...Cursor.fields,
  epoch: Schema.Int,
  /** The node instance that wrote it. */
  instance: Schema.String,
  time: Schema.String,
  state: Schema.Literals(["starting", "catching-up", "live", "paused", "blocked"]),
  error: Schema.NullOr(Schema.String),
  /** Whether the error should pass by itself, as an outage does. */
  transient: Schema.Boolean,
  /** The position of an event that has failed for good and, under `halt`, blocks the partition. */
  haltedAt: Schema.NullOr(Schema.Int),
  deadLetters: Schema.Int,
  /** The positions of the latest dead letters, so that a publisher can tell without the store that its event failed. */
  recentLetters: Schema.Array(Schema.Int),
  /** Whether any event was discarded; if neither that nor dead letters, a wait need not ask the store. */
  discards: Schema.Boolean,
  restarts: Schema.Int,
  lastError: Schema.NullOr(Schema.String),
  /** Events per second while catching up. */
  rate: Schema.Finite
})
export type Checkpoint = typeof Checkpoint.Type

/** Names the node that should run a partition. It lasts as long as that node's heartbeat. */
export const Lease = Schema.Struct({ format, node: Schema.String, instance: Schema.String })
export type Lease = typeof Lease.Type

/** A node's heartbeat. */
export const Member = Schema.Struct({
  format,
  id: Schema.String,
  /** Differs between two runs of one node. */
  instance: Schema.String,
  /** Whether it reaches the store. */
  ready: Schema.Boolean,
  /** Whether it can relay the outbox. */
  relays: Schema.Boolean,
  warnings: Schema.Array(Schema.String),
  /** Milliseconds of silence after which it counts as gone. */
  ttl: Schema.Finite,
  hosts: Schema.Array(
    Schema.Struct({
      name: Schema.String,
      version: Schema.Int,
      fingerprint: Schema.String,
      /** Whether its code has reactions. */
      reacts: Schema.Boolean,
      /** Why the node cannot move the projection on from a revision of its catalog. */
      error: Schema.NullOr(Schema.Struct({ message: Schema.String, revision: Schema.Int }))
    })
  )
})
export type Member = typeof Member.Type

/** How many positions `recentLetters` holds at most. */
export const RECENT_LETTERS = 32

/** What the outbox relay says of itself. */
export const Relay = Schema.Struct({
  format,
  instance: Schema.String,
  backlog: Schema.Int,
  restarts: Schema.Int,
  error: Schema.NullOr(Schema.String)
})
export type Relay = typeof Relay.Type

/** Present while an operator has paused a projection. */
export const Pause = Schema.Struct({ format })
export type Pause = typeof Pause.Type

/** The names of all views that a projection has in the store. No other projection may use them. */
export const ownedViews = ({ live, building, previous }: Catalog): Array<string> => [
  ...new Set([live, building?.generation, previous?.generation].flatMap((generation) => generation?.views ?? []))
]

/** Reads a record from a store, refusing one that a later release wrote. Throws `StoreError`. */
export const decodeStored = <A>(what: string, schema: Schema.Codec<A, unknown>): ((record: unknown) => A) => {
  const decode = Schema.decodeUnknownResult(schema)
  return (record) => {
    const result = decode(record)
    if (Result.isSuccess(result)) return result.success
    const isNewer = Predicate.hasProperty(record, "format") && Number(record.format) > FORMAT
    const message = isNewer
      ? `The store holds ${what} in a format newer than ${FORMAT}. Upgrade Readside.`
      : `The store holds ${what} that is damaged: ${describe(result.failure)}`
    throw new StoreError({ message, isRetryable: false })
  }
}

/** The error for a catalog that names views of another projection. */
export const viewsTaken = (catalog: Catalog, rival: Catalog): StoreError => {
  const shared = ownedViews(rival).filter((view) => ownedViews(catalog).includes(view))
  const message = `View ${shared.join(", ")} belongs to projection ${rival.name}. Rename the view, or retire that projection.`
  return new StoreError({ message, isRetryable: false })
}

/** Reads a stored catalog. Throws `StoreError`. */
export const readCatalog: (record: unknown) => Catalog = decodeStored("a projection's catalog", Catalog)

const Marker = Schema.Struct({ format, cursor: Cursor })

/** Reads the cursor of a stored marker. Throws `StoreError`. */
export const readCursor = (record: unknown): Cursor => decodeStored("a marker", Marker)(record).cursor

/** The cursor of a partition that has read nothing after a position. */
export const startingAt = (position: number): Cursor => ({ position, anchor: null, eventId: null })
