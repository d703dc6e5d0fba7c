import { catalogs, checkpoints, reactionSlots, slotsOf } from "#core/internal/records/keys"
import type { Retried } from "#core/internal/records/requests"
import type { Slot } from "#core/ports/Store"
import { Effect, Number as Num, Option, Result, Stream } from "effect"
import { askAny, askOwner, type Failure, type Subject } from "./control.ts"

/** An event that a projection has not applied. */
export interface DeadLetter {
  /** Whose it is: the live views', a rebuild's, or the reactions'. */
  readonly source: "views" | "rebuild" | "reactions"
  readonly position: number
  /** `queued`: it only waits behind a failed event. */
  readonly state: "failed" | "queued"
  readonly key: string | null
  readonly eventId: string | null
  readonly eventType: string | null
  readonly error: string | null
  /** When it last failed or was queued. */
  readonly time: string
  /** The message as text, up to 64 KiB. */
  readonly body: string
}

const sources = ({ catalog }: Subject): Record<DeadLetter["source"], Array<Slot>> => ({
  views: slotsOf(catalog.name, catalog.live),
  rebuild: catalog.building === null ? [] : slotsOf(catalog.name, catalog.building.generation),
  reactions: reactionSlots(catalog)
})

/** A projection's dead letters: those of its views, then of a rebuild, then of its reactions. */
export const list = (subject: Subject): Stream.Stream<DeadLetter, Failure> =>
  Stream.flatMap(Stream.fromArray(["views", "rebuild", "reactions"] as const), (source) => {
    const [slot] = sources(subject)[source]
    if (slot === undefined) return Stream.empty
    return Stream.paginate(0, (after) =>
      Effect.map(
        askAny(subject, { _tag: "letters", projection: slot.projection, generation: slot.generation, after }),
        ({ letters }) => [
          letters.map((letter) => ({ ...letter, source })),
          Option.fromNullishOr(letters.at(-1)?.position)
        ]
      )
    )
  })

type Action = "retry" | "discard"
type Counts = Pick<Retried, "applied" | "discarded" | "failed">

/** A letter that changes partitions takes three rounds: it is given up, adopted, and counted out. */
const ROUNDS = 3

const combine = (all: ReadonlyArray<Counts>, how: (counts: Array<number>) => number): Counts => ({
  applied: how(all.map(({ applied }) => applied)),
  discarded: how(all.map(({ discarded }) => discarded)),
  failed: how(all.map(({ failed }) => failed))
})
const sum = (all: ReadonlyArray<Counts>): Counts => combine(all, Num.sumAll)
const most = (all: ReadonlyArray<Counts>): Counts => combine(all, (counts) => Math.max(0, ...counts))

const latest = (subject: Subject): Subject => ({
  ...subject,
  catalog: catalogs.get(subject.mirror.entries(), subject.catalog.name) ?? subject.catalog
})

/** Has the partitions of one generation retry or discard. What they have done is added to `done` at once. */
const order = Effect.fnUntraced(function* (
  subject: Subject,
  slots: ReadonlyArray<Slot>,
  action: Action,
  position: number | null,
  done: Array<Retried>
) {
  const hasWork = (slot: Slot): boolean => {
    const {
      deadLetters = 0,
      unkeyed = 0,
      state,
      position: reached = 0
    } = checkpoints.get(subject.mirror.entries(), slot) ?? {}
    return deadLetters + unkeyed > 0 || (state === "blocked" && reached < (position ?? 0))
  }
  const round = (asked: ReadonlyArray<Slot>, position: number | null): Effect.Effect<Array<Retried>, Failure> =>
    Effect.forEach(
      asked,
      (slot) =>
        Effect.tap(askOwner(subject, { _tag: "settle", slot, action, position }), (reply) =>
          Effect.sync(() => done.push(reply))
        ),
      // Several partitions may keep a copy of one event, and only the first should record its discard.
      { concurrency: action === "discard" ? 1 : 16 }
    )
  let replies = yield* round(slots.filter(hasWork), position)
  for (let count = 1; count < ROUNDS && replies.some(({ moved = 0 }) => moved > 0); count++) {
    // What fails again will be counted again.
    done.splice(0, Infinity, ...done.map((reply) => ({ ...reply, failed: 0 })))
    replies = yield* round(slots, position)
  }
})

/** Has the owners retry or discard failed events. Reactions come last, as they wait for the views. */
export const resolve = Effect.fnUntraced(function* (
  subject: Subject,
  action: Action,
  position: number | null
): Effect.fn.Return<Counts, Failure> {
  const { mirror } = subject
  const done: Record<DeadLetter["source"], Array<Retried>> = { views: [], rebuild: [], reactions: [] }
  const layoutOf = (of: Subject): string => JSON.stringify(sources(of))
  for (let isDone = false; !isDone;) {
    const now = latest(subject)
    const { views, rebuild, reactions } = sources(now)
    const work = Effect.gen(function* () {
      yield* order(now, views, action, position, done.views)
      // What only the new code fails on is not dropped wholesale; a retry takes over the discards made above.
      yield* order(now, rebuild, position === null ? "retry" : action, position, done.rebuild)
      yield* order(now, reactions, action, position, done.reactions)
    })
    // Across a switch the partitions that were asked are gone, and their successors must be.
    const hasMoved = (): boolean =>
      layoutOf(latest(subject)) !== layoutOf(now) || latest(subject).catalog.building?.phase === "sealing"
    const outcome = yield* Effect.result(work)
    if (Result.isSuccess(outcome)) isDone = !hasMoved()
    else if (!hasMoved()) return yield* outcome.failure
    yield* Effect.timeoutOption(
      mirror.until(() => latest(subject).catalog.building?.phase !== "sealing" || undefined),
      "10 seconds"
    )
  }
  // One event can be a dead letter of all three, so their counts overlap.
  return most(
    Object.values(done).map((replies) => sum([...replies, most(replies.flatMap(({ shared }) => shared ?? []))]))
  )
})
