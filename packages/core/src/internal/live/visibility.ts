import { Effect } from "effect"
import type { Locator } from "../query/locator.ts"
import { slotName } from "../records/keys.ts"
import type { Change } from "./changes.ts"
import { pause, type Watched } from "./watched.ts"

type Commit = NonNullable<Change["commit"]>

interface Waiting {
  commit: Commit
  view: string
  readonly queries: Set<Watched>
}

/**
 * Holds queries back until the store shows a commit to this reader, as it may not just after an election. A read that
 * came too early would not be repeated.
 */
export class Visibility {
  readonly #locator: Locator
  readonly #fork: (work: Effect.Effect<void>) => unknown
  readonly #bySlot = new Map<string, Waiting>()

  constructor(locator: Locator, fork: (work: Effect.Effect<void>) => unknown) {
    this.#locator = locator
    this.#fork = fork
  }

  /** Refreshes some queries once a commit to a view can be read. */
  refreshAfter(commit: Commit, view: string, queries: Set<Watched>): void {
    const name = slotName(commit.slot)
    const waiting = this.#bySlot.get(name)
    if (waiting !== undefined) {
      Object.assign(waiting, { commit, view })
      for (const query of queries) waiting.queries.add(query)
    } else if (queries.size > 0) {
      const first = { commit, view, queries }
      this.#bySlot.set(name, first)
      this.#fork(this.#release(name, first))
    }
  }

  #isVisible({ commit: { slot, position }, view }: Waiting): Effect.Effect<boolean> {
    return this.#locator.find(view).pipe(
      Effect.flatMap(({ store, catalog }) =>
        catalog.live.number === slot.generation
          ? Effect.map(store.marker(slot), (marker) => position <= (marker?.position ?? 0))
          : Effect.succeed(true)
      ),
      // What will not pass is for the read to report.
      Effect.catch((error) => Effect.succeed(error._tag === "StoreError" && !error.isRetryable))
    )
  }

  #release(name: string, waiting: Waiting): Effect.Effect<void> {
    return Effect.gen({ self: this }, function* () {
      for (let misses = 0; waiting.queries.size > 0;) {
        const queries = [...waiting.queries].filter(({ isOpen }) => isOpen)
        waiting.queries.clear()
        if (yield* this.#isVisible(waiting)) {
          misses = 0
          for (const query of queries) query.refresh()
        } else {
          for (const query of queries) waiting.queries.add(query)
          yield* pause(++misses)
        }
      }
      this.#bySlot.delete(name)
    })
  }
}
