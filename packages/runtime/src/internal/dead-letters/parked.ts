import type { StoreError } from "#core/Errors"
import { type Checkpoint, RECENT_LETTERS } from "#core/internal/records/records"
import type { Message } from "#core/ports/Broker"
import type { Batch, Discard, Letter, LetterQuery, StoreService } from "#core/ports/Store"
import { Effect, Option, Stream } from "effect"
import type { FoldJob } from "../program/job.ts"
import type { Item } from "../read/decode.ts"

/** A partition blocks rather than hold more events than this behind failed ones. */
export const MAX_PARKED = 10_000

const PAGE = 100

/** All the dead letters of a query, a page at a time. */
export const letters = (store: StoreService, query: Omit<LetterQuery, "limit">): Stream.Stream<Letter, StoreError> =>
  Stream.paginate(query.after ?? 0, (after) =>
    Effect.map(store.letters({ ...query, after, limit: PAGE }), (page) => [
      page,
      Option.fromNullishOr(page[PAGE - 1]?.message.position)
    ])
  )

/** What a checkpoint says of dead letters. */
export type Summary = Pick<Checkpoint, "deadLetters" | "discards" | "recentLetters">

/** A partition's account of the events that it has not applied, with the changes that the next commit will store. */
export class Parked {
  /** The number of dead letters, queued ones included. */
  count = 0
  /** How many of them hold up a key. */
  heldBack = 0
  /** Whether a key has queued events but no failed one ahead of them. */
  hasOrphans = false

  #recent: ReadonlyArray<number> = []
  readonly #keys = new Map<string, number>()
  readonly #discards: Map<number, string>
  #pending: { letters: Array<Letter>; settled: Array<number>; discards: Array<Discard> } = {
    letters: [],
    settled: [],
    discards: []
  }

  constructor(discards: ReadonlyArray<Discard>) {
    this.#discards = new Map(discards.map(({ position, stamp }) => [position, stamp]))
  }

  /** Whether the next commit has anything to store. */
  get hasChanges(): boolean {
    return Object.values(this.#pending).some(({ length }) => length > 0)
  }

  /** Counts a letter in or out. */
  tally({ key, error, message: { position } }: Letter, change: 1 | -1): void {
    this.#recent =
      change === 1
        ? [...this.#recent, position].slice(-RECENT_LETTERS)
        : this.#recent.filter((each) => each !== position)
    this.count += change
    if (change === 1 && error === null && !this.holds(key)) this.hasOrphans = true
    if (key === null) return
    this.heldBack += change
    const behind = (this.#keys.get(key) ?? 0) + change
    if (behind === 0) this.#keys.delete(key)
    else this.#keys.set(key, behind)
  }

  summary(): Summary {
    return { deadLetters: this.count, discards: this.#discards.size > 0, recentLetters: this.#recent }
  }

  holds(key: string | null): boolean {
    return key !== null && this.#keys.size > 0 && this.#keys.has(key)
  }

  isDiscarded(message: Message): boolean {
    return this.#discards.has(message.position) && this.#discards.get(message.position) === message.stamp
  }

  add({ message, envelope }: Item, key: string | null, error: string | null, time: number): void {
    const { position, stamp, body, headers } = message
    const letter = {
      // A plain copy, as a reader's message may be a window on a buffer of many.
      message: { position, stamp, body: new Uint8Array(body), headers },
      key,
      error,
      time,
      eventId: envelope?.eventId ?? null,
      eventType: envelope?.eventType ?? null
    }
    this.tally(letter, 1)
    this.#pending.letters.push(letter)
  }

  /** Records that a letter failed again. */
  amend(letter: Letter): void {
    this.#pending.letters.push(letter)
  }

  remove(letter: Letter): void {
    this.tally(letter, -1)
    this.#pending.settled.push(letter.message.position)
  }

  /** Passes an event over from now on, and in later rebuilds if `forGood`. */
  discard({ position, stamp }: Message, forGood: boolean): void {
    this.#discards.set(position, stamp)
    if (forGood) this.#pending.discards.push({ position, stamp })
  }

  /** Ends the batch and gives its changes. */
  seal(): Pick<Batch, "letters" | "settled" | "discards"> {
    const pending = this.#pending
    this.#pending = { letters: [], settled: [], discards: [] }
    return pending
  }
}

/** Reads a partition's dead letters and discards from the store. */
export const open = Effect.fnUntraced(function* ({
  environment: { store },
  slot
}: FoldJob): Effect.fn.Return<Parked, StoreError> {
  const parked = new Parked(yield* store.discards(slot.projection, 0))
  yield* Stream.runForEach(letters(store, { ...slot, bodyLimit: 0 }), (letter) =>
    Effect.sync(() => parked.tally(letter, 1))
  )
  return parked
})
