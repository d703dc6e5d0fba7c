import { StoreError } from "#core/Errors"
import * as Fates from "#core/internal/records/fates"
import { catalogs } from "#core/internal/records/keys"
import { notesOf } from "#core/internal/records/letters"
import { markersOf } from "#core/internal/records/markers"
import type { Generation } from "#core/internal/records/records"
import type { Letter, StoreService } from "#core/ports/Store"
import { Effect } from "effect"
import type { Environment, Judged, Verdict, Verdicts } from "../program/job.ts"
import type { Followed } from "../program/program.ts"

// What the fate of an event in one generation means for a job that must agree with it.

type Judge = (event: Judged) => Verdict | undefined

const byFate =
  (fates: Fates.Fates, ifDeadLetter: Verdict): Judge =>
  ({ message }) => {
    const fate = fates.of(message)
    return fate && (fate.kind === "discarded" ? "skip" : ifDeadLetter)
  }

/** For folding a generation's history again: all that it has not applied is left out. */
export const forReplay = (store: StoreService, query: Fates.Query): Verdicts => ({
  between: (after, upTo) => Effect.map(Fates.read(store, { ...query, after, upTo }), (fates) => byFate(fates, "skip"))
})

interface Home {
  readonly store: StoreService
  readonly generation: Generation
}

/**
 * The live generation of a followed projection, unless it is of another version. The job got here by the
 * checkpoints, which are ahead of a store that has just been restored, so the markers have the last word.
 */
const liveAt = Effect.fnUntraced(function* (
  { mirror, stores }: Environment,
  { name, version }: Followed,
  position: number
): Effect.fn.Return<Home | undefined, StoreError> {
  const catalog = catalogs.get(mirror.entries(), name)
  if (catalog?.live.version !== version) return undefined
  const store = stores.get(catalog.store)
  const outage = (message: string): StoreError => new StoreError({ message, isRetryable: true })
  if (store === undefined) return yield* outage(`This node lacks store ${catalog.store}, which holds ${name}.`)
  const markers = yield* markersOf(store, name, catalog.live)
  if (markers.some((marker) => (marker?.position ?? catalog.live.start) < position))
    return yield* outage(`The store does not show yet that ${name} has passed event ${position}.`)
  return { store, generation: catalog.live }
})

const fatesIn = (
  { store, generation }: Home,
  projection: string,
  after: number,
  upTo: number
): Effect.Effect<Fates.Fates, StoreError> =>
  Fates.read(store, { projection, generation: generation.number, partitions: generation.partitions, after, upTo })

/** A reaction waits while its event is a dead letter of the views, and is dropped if that is discarded. */
export const forReactions = (environment: Environment, views: Followed): Verdicts => ({
  between: Effect.fnUntraced(function* (after, upTo) {
    const home = yield* liveAt(environment, views, upTo)
    return home === undefined ? (): Verdict => "wait" : byFate(yield* fatesIn(home, views.name, after, upTo), "wait")
  })
})

/** What the dead letters of a followed projection hold up in a dependent, as far as they have been read. */
class Account {
  readonly revision: string
  upTo = 0
  readonly #positions = new Set<number>()
  /** The first position of each. The two projections may have different keys, so both are compared with either. */
  readonly #keys = new Map<string, number>()
  readonly #aggregates = new Map<string, number>()

  constructor(revision: string) {
    this.revision = revision
  }

  add(letter: Letter): void {
    const { position } = letter.message
    const { isUnkeyed, guess, aggregate } = notesOf(letter)
    const note = (firsts: Map<string, number>, name: string | null | undefined): unknown =>
      name !== null && name !== undefined && !firsts.has(name) && firsts.set(name, position)
    this.#positions.add(position)
    note(this.#keys, letter.key ?? guess)
    note(isUnkeyed === true ? this.#keys : this.#aggregates, aggregate)
  }

  holds({ message: { position }, key, aggregate }: Judged): boolean {
    const isBehind = (firsts: Map<string, number>, name: string | null | undefined): boolean =>
      name !== null && name !== undefined && (firsts.get(name) ?? Infinity) < position
    return (
      this.#positions.size > 0 &&
      (this.#positions.has(position) ||
        isBehind(this.#keys, key) ||
        isBehind(this.#keys, aggregate) ||
        isBehind(this.#aggregates, key))
    )
  }
}

/** A dependent's event waits while it, or an earlier one of its key, is a dead letter of a projection that it follows. */
export const forDependent = (environment: Environment, follows: ReadonlyArray<Followed>): Verdicts => {
  const accounts = new Map<string, Account>()
  const generations = new Map<string, number>()
  const accountOf = Effect.fnUntraced(function* (followed: Followed, upTo: number) {
    const revision = Fates.revision(environment.mirror, followed.name)
    const kept = accounts.get(followed.name)
    const account = kept?.revision === revision ? kept : new Account(revision)
    if (account.upTo >= upTo) return account
    const home = yield* liveAt(environment, followed, upTo)
    if (home === undefined) return undefined
    const fates = yield* fatesIn(home, followed.name, account.upTo, upTo)
    for (const letter of fates.letters.values()) if (fates.of(letter.message)?.kind !== "discarded") account.add(letter)
    account.upTo = upTo
    accounts.set(followed.name, account)
    generations.set(followed.name, home.generation.number)
    return account
  })
  return {
    generations,
    between: (_, upTo) =>
      Effect.map(
        Effect.forEach(follows, (followed) => accountOf(followed, upTo)),
        (all): Judge =>
          (event) =>
            all.some((account) => account?.holds(event) ?? true) ? "wait" : undefined
      )
  }
}
