import { Effect, Option, Schema, Stream } from "effect"
import type { StoreError } from "../../Errors.ts"
import type { Message } from "../../ports/Broker.ts"
import type { Letter, Place, Slot, StoreService } from "../../ports/Store.ts"

// A store keeps one dead letter for each position of a generation. What a partition must record for itself is kept
// as a letter at a negative position, where the first release never looks.

/** Where those records begin: partitions' copies of letters, and the events that a rebuild has left out. */
const BASE = { copy: -1e15, leftOut: -2e15 }
const SPAN = 1e15
const STRIDE = 1000
const PAGE = 100
const HEADER = "readside"
const PUBLISHED = "readside-published"

const Notes = Schema.Struct({
  /** The event's aggregate, if that is not its key. */
  aggregate: Schema.optional(Schema.String),
  /** Its key could not be worked out. `guess` is what `keyBy` gave for its undecoded data. */
  isUnkeyed: Schema.optional(Schema.Boolean),
  guess: Schema.optional(Schema.String),
  /** Each partition that could not tell whether the event is its own has kept it. This is that partition's copy. */
  copyOf: Schema.optional(Schema.Int),
  /**
   * The first partition's copy is not stored at the event's position, where it could replace the letter of a partition
   * that has read the key. It is there only while nodes of the first release run, which look nowhere else.
   */
  isApart: Schema.optional(Schema.Boolean),
  /** It is being handed to the partition of its key, which has only now become known. */
  wasUnkeyed: Schema.optional(Schema.Boolean)
})

/** What is known of a dead letter beyond the fields that stores have. It travels in a header. */
export type Notes = typeof Notes.Type

const decodeNotes = Schema.decodeUnknownOption(Schema.fromJsonString(Notes))

/** A letter's notes. */
export const notesOf = ({ message: { headers } }: Letter): Notes =>
  headers?.[HEADER] === undefined ? {} : Option.getOrElse(decodeNotes(headers[HEADER]), () => ({}))

/** A letter with other notes. */
export const withNotes = (letter: Letter, notes: Notes): Letter => {
  const { [HEADER]: _, ...others } = letter.message.headers ?? {}
  const text = JSON.stringify(notes)
  const headers = text === "{}" ? others : { ...others, [HEADER]: text }
  return { ...letter, message: { ...letter.message, headers: Object.keys(headers).length > 0 ? headers : undefined } }
}

const decodePublished = Schema.decodeUnknownOption(
  Schema.fromJsonString(
    Schema.Struct({ subject: Schema.String, headers: Schema.Array(Schema.Tuple([Schema.String, Schema.String])) })
  )
)

/** A message as a letter keeps it: a plain copy, as a reader's may be a window on a buffer of many. */
export const kept = (message: Message): Letter["message"] => {
  const { position, stamp, body, headers, subject } = message
  const published = subject && { [PUBLISHED]: JSON.stringify({ subject, headers: message.headerList?.() ?? [] }) }
  return { position, stamp, body: new Uint8Array(body), headers: published ? { ...headers, ...published } : headers }
}

/** A letter's message with its subject and headers, unless the first release wrote the letter. */
export const messageOf = ({ message }: Letter): Message =>
  Option.match(decodePublished(message.headers?.[PUBLISHED]), {
    onNone: () => message,
    onSome: ({ subject, headers }) => ({ ...message, subject, headerList: () => headers })
  })

const at = (letter: Letter, position: number): Letter => ({ ...letter, message: { ...letter.message, position } })

/** A letter as it is stored. */
export const toStored = (letter: Letter): Letter => {
  const { copyOf = 0, isApart } = notesOf(letter)
  return copyOf === 0 && isApart !== true ? letter : at(letter, BASE.copy + letter.message.position * STRIDE + copyOf)
}

/** The record that a partition has left out a discarded event. */
export const leftOut = (
  { position, stamp }: Pick<Letter["message"], "position" | "stamp">,
  partition: number
): Letter => ({
  message: {
    position: BASE.leftOut + position * STRIDE + partition,
    stamp,
    body: new Uint8Array(),
    headers: undefined
  },
  key: null,
  eventId: null,
  eventType: null,
  error: null,
  time: 0
})

/** Which dead letters to read. */
export interface Query extends Place {
  readonly partition?: number | undefined
  readonly after?: number | undefined
  readonly bodyLimit?: number | undefined
  /** Unless the generation has several partitions, there are no copies to look for. */
  readonly partitions: number
}

const stored = (store: StoreService, query: Query, from: number): Stream.Stream<Letter, StoreError> => {
  const { projection, generation, partition, bodyLimit } = query
  return Stream.paginate(from, (after) =>
    Effect.map(store.letters({ projection, generation, partition, bodyLimit, after, limit: PAGE }), (page) => [
      page,
      Option.fromNullishOr(page[PAGE - 1]?.message.position)
    ])
  )
}

const hidden = (store: StoreService, query: Query, base: number): Stream.Stream<Letter, StoreError> =>
  stored(store, query, base + ((query.after ?? 0) + 1) * STRIDE - 1).pipe(
    Stream.takeWhile(({ message }) => message.position < base + SPAN),
    Stream.map((letter) => at(letter, Math.floor((letter.message.position - base) / STRIDE)))
  )

/** All that a partition keeps among the dead letters, as it is stored, its own records included. */
export const asStored = (store: StoreService, slot: Slot): Stream.Stream<Letter, StoreError> =>
  stored(store, { ...slot, partitions: 1 }, BASE.leftOut - 1)

/** The records of `leftOut`, at their events' positions. */
export const allLeftOut = (store: StoreService, place: Place): Stream.Stream<Letter, StoreError> =>
  hidden(store, { ...place, bodyLimit: 0, partitions: 1 }, BASE.leftOut)

/** The dead letters of the next positions that have any, copies included, and the position to go on after. */
const page = Effect.fnUntraced(function* (store: StoreService, query: Query) {
  const first = (letters: Stream.Stream<Letter, StoreError>, count: number): Effect.Effect<Array<Letter>, StoreError> =>
    Stream.runCollect(Stream.take(letters, count))
  const most = PAGE + query.partitions
  const copies = yield* first(hidden(store, query, BASE.copy), most)
  const ordinary = yield* first(stored(store, query, query.after ?? 0), PAGE)
  // The copies of the last position may be incomplete.
  const end = Math.min(
    ordinary[PAGE - 1]?.message.position ?? Infinity,
    (copies[most - 1]?.message.position ?? Infinity) - 1
  )
  const letters = [...ordinary, ...copies].filter(({ message }) => message.position <= end)
  return [
    letters.toSorted((a, b) => a.message.position - b.message.position),
    Option.liftPredicate(end, Number.isFinite)
  ] as const
})

/** All the dead letters of a query, in position order. An event's copies follow one another. */
export const all = (store: StoreService, query: Query): Stream.Stream<Letter, StoreError> =>
  query.partitions === 1
    ? stored(store, query, query.after ?? 0)
    : Stream.paginate(query.after ?? 0, (after) => page(store, { ...query, after }))
