import { DocumentNotFound } from "#core/Errors"
import { toJson, type Value } from "#core/internal/documents/row"
import * as Table from "#core/internal/documents/table"
import { conditions, matching } from "#core/internal/query/builder"
import * as Execute from "#core/internal/query/execute"
import type { Locator } from "#core/internal/query/locator"
import { duringRebuild } from "#core/internal/query/other-version"
import { type Request, TRUSTED } from "#core/internal/query/plan"
import { markersOf } from "#core/internal/records/markers"
import { clip } from "#core/internal/text"
import { millisOf } from "#core/ports/Broker"
import * as Spec from "#core/Spec"
import type * as View from "#core/View"
import { Context, type Duration, Effect, Stream } from "effect"
import type { ReadError, Reader, Target, WaitOptions } from "../../Reader.ts"

/** What readers run on. */
export interface Backend {
  readonly locator: Locator
  /** Ends when reads of a view include a write. */
  wait(view: string, target: Target, timeout: Duration.Input | undefined): Effect.Effect<void, ReadError>
}

/** What reading views needs. */
export interface Views {
  readonly "~readside/Views": never
}

/** The service behind `Views`. */
export const Backend: Context.Service<Views, Backend> = Context.Service<Views, Backend>("readside/Views")

/** A wait as a reader was told it. */
export interface After extends WaitOptions {
  readonly target: Target | undefined
}

interface State {
  readonly view: View.Any
  readonly conditions: ReadonlyArray<Spec.Tree>
  readonly request: Request
  readonly after: After | undefined
}

/** Waits as asked, and says whether what is read next may be stale. */
export const catchUp = (backend: Backend, view: string, after: After | undefined): Effect.Effect<boolean, ReadError> =>
  after?.target === undefined
    ? Effect.succeed(false)
    : backend.wait(view, after.target, after.timeout).pipe(
        Effect.as(false),
        Effect.catchIf(
          (error) =>
            after.allowStale === true &&
            (error._tag === "BrokerError" || (error._tag === "WaitError" && error.reason === "timeout")),
          () => Effect.succeed(true)
        )
      )

const progressOf = Effect.fnUntraced(function* (locator: Locator, view: string) {
  const { store, catalog } = yield* locator.find(view)
  const markers = yield* markersOf(store, catalog.name, catalog.live)
  const [least] = markers.toSorted((a, b) => (a?.position ?? -1) - (b?.position ?? -1))
  const isStarted = !markers.includes(undefined)
  return {
    position: (isStarted ? least?.position : undefined) ?? catalog.live.start,
    time: isStarted && least?.anchor ? new Date(millisOf(least.anchor)) : undefined
  }
})

/** The types of a reader vary with every call, so it is built without them; `Reader` says what each call gives. */
const build = <R>(source: Effect.Effect<Backend, never, R>, state: State): object => {
  const { view, after } = state
  const table = Table.of(view)
  const next = (change: Partial<Request>): object =>
    build(source, { ...state, request: { ...state.request, ...change } })
  const mark = (value: unknown, stale: boolean): unknown => (after?.allowStale === true ? { value, stale } : value)
  const asking = ({ locator }: Backend): Execute.Asking => ({
    locator,
    table,
    rules: TRUSTED,
    request: { ...state.request, where: { op: "and", conditions: state.conditions } }
  })
  const read = <A, E>(run: (asking: Execute.Asking) => Effect.Effect<A, E>): Effect.Effect<unknown, E | ReadError, R> =>
    Effect.flatMap(source, (backend) =>
      Effect.flatMap(catchUp(backend, view.name, after), (stale) =>
        Effect.map(run(asking(backend)).pipe(duringRebuild(backend.locator, view.name)), (value) => mark(value, stale))
      )
    )
  const first = (base: Execute.Asking, where = base.request.where): Effect.Effect<unknown, ReadError> =>
    Effect.map(Execute.list({ ...base, request: { ...base.request, where, limit: 1 } }), ([found]) => found)
  const orNotFound = (id: () => string) => (found: unknown) =>
    found === undefined
      ? Effect.fail(new DocumentNotFound({ view: view.name, id: clip(id(), 1024) }))
      : Effect.succeed(found)

  return {
    ...conditions(
      (added) => build(source, { ...state, conditions: [...state.conditions, added] }),
      () => Spec.on(view)
    ),
    search: (text: string, options?: object) => next({ search: { ...options, text } }),
    orderBy: (...orderBy: Array<string>) => next({ orderBy }),
    limit: (limit: number) => next({ limit }),
    offset: (offset: number) => next({ offset }),
    cursor: (cursor: string | null | undefined) => next({ cursor }),
    select: (...select: Array<string>) => next({ select }),
    after: (target: Target | undefined, options?: WaitOptions) =>
      build(source, { ...state, after: { ...options, target } }),

    list: () => read(Execute.list),
    page: () => read((each) => Execute.page(each)),
    first: () => read((each) => first(each)),
    count: () => read(Execute.count),
    stream: () =>
      Stream.unwrap(
        Effect.flatMap(source, (backend) =>
          Effect.map(catchUp(backend, view.name, after), (stale) =>
            Execute.stream(asking(backend)).pipe(
              Stream.catch((error) =>
                Stream.fromEffect(Effect.fail(error).pipe(duringRebuild(backend.locator, view.name)))
              ),
              Stream.map((item) => mark(item, stale))
            )
          )
        )
      ),
    facet: (attr: string, options?: { readonly limit?: number }) =>
      read((each) => Execute.facet(each, attr, options?.limit)),
    ranges: (attr: string, bounds: ReadonlyArray<Value>) =>
      read((each) =>
        Effect.map(Execute.ranges(each, attr, bounds.map(toJson)), (counts) =>
          counts.map((count, index) => ({ from: bounds[index - 1] ?? null, to: bounds[index] ?? null, count }))
        )
      ),
    suggest: (attr: string, typed: string, options?: { readonly limit?: number }) =>
      read((each) => Execute.suggest(each, attr, typed, options?.limit)),

    get: (id: unknown) =>
      read(({ locator }) =>
        Effect.flatMap(Execute.getMany(locator, table, [id]), ([found]) => orNotFound(() => table.id(id).key)(found))
      ),
    getMany: (ids: ReadonlyArray<unknown>) => read(({ locator }) => Execute.getMany(locator, table, ids)),
    exists: (id: unknown) =>
      read(({ locator }) => Effect.map(Execute.getMany(locator, table, [id]), ([found]) => found !== undefined)),
    progress: () => read(({ locator }) => progressOf(locator, view.name)),
    findBy: (fields: Value & object) =>
      read((each) =>
        Effect.flatMap(
          first(each, matching(fields)),
          orNotFound(() => JSON.stringify(toJson(fields)))
        )
      )
  }
}

/** A reader of all of a view. */
export const make = <V extends View.Any, R>(source: Effect.Effect<Backend, never, R>, view: V): Reader<V, R> =>
  build(source, { view, conditions: [], request: {}, after: undefined }) as Reader<V, R>
