import {
  type BrokerError,
  DocumentNotFound,
  type InvalidDocument,
  type StoreError,
  type ViewNotBuilt,
  type WaitError
} from "#core/Errors"
import { stopwatch } from "#core/internal/clock"
import * as Table from "#core/internal/table"
import type { Broker } from "#core/ports/Broker"
import { Store } from "#core/ports/Store"
import type * as View from "#core/View"
import { Context, type Duration, Effect, Layer } from "effect"
import type { Receipt } from "./Events.ts"
import * as Locator from "./internal/locator.ts"
import { Session } from "./internal/session.ts"
import * as Wait from "./internal/wait.ts"

type ReadError = StoreError | ViewNotBuilt | InvalidDocument | WaitError | BrokerError

/** Reads one view. */
export interface Reader<V extends View.Any, R> {
  after(target: Receipt | number, options?: { readonly timeout?: Duration.Input }): Reader<V, R>
  get(id: View.Id<V>): Effect.Effect<View.Document<V>, ReadError | DocumentNotFound, R>
}

const make = Effect.gen(function* () {
  const [store, session] = [yield* Store, yield* Session]
  const locate = Locator.make(store, yield* stopwatch)
  return {
    get: Effect.fnUntraced(function* (
      view: View.Any,
      input: unknown,
      after?: { target: Wait.Target; timeout: Duration.Input }
    ) {
      const table = Table.of(view)
      const checked = <A>(run: () => A): Effect.Effect<A, InvalidDocument> =>
        Effect.try({ try: run, catch: (error) => error as InvalidDocument })
      if (after !== undefined)
        yield* Wait.until(
          session.broker,
          yield* session.mirror,
          (yield* locate(view.name)).name,
          after.target,
          after.timeout
        )
      const { name, live } = yield* locate(view.name)
      const id = yield* checked(() => table.id(input))
      const [stored] = yield* store.load(table, { projection: name, generation: live.number }, [id])
      return stored === undefined
        ? yield* new DocumentNotFound({ view: view.name, id: id.key })
        : yield* checked(() => table.toDocument(stored.row))
    }, Effect.scoped)
  }
})

/** Reads views. */
export interface Views {
  readonly _: "readside/Views"
}

const Key = Context.Service<Views, Effect.Success<typeof make>>("readside/Views")

const of = <V extends View.Any>(
  view: V,
  after?: { target: Wait.Target; timeout: Duration.Input }
): Reader<V, Views> => ({
  after: (target, options) => of(view, { target, timeout: options?.timeout ?? Wait.DEFAULT_TIMEOUT }),
  get: (id) => Key.use((views) => views.get(view, id, after)) as never
})

/** Reads views. */
export const Views = {
  of,
  layer: Layer.provide(Layer.effect(Key, make), Session.layer) as Layer.Layer<Views, never, Broker | Store>
}
