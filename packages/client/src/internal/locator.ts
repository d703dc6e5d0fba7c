import { type StoreError, ViewNotBuilt } from "#core/Errors"
import { POINTER_LIFETIME } from "#core/internal/pointer"
import type { Catalog } from "#core/internal/records"
import type { StoreService } from "#core/ports/Store"
import { Effect } from "effect"

/** Gives the catalog of the projection whose live generation has a view. */
export type Locate = (view: string) => Effect.Effect<Catalog, StoreError | ViewNotBuilt>

/** Follows the pointers in a store. During a rebuild every read asks; otherwise an answer is good for a while. */
export const make = (store: StoreService, now: () => number): Locate => {
  let known: { readonly until: number; readonly byView: ReadonlyMap<string, Catalog> } | undefined

  return Effect.fnUntraced(function* (view) {
    const remembered = known !== undefined && now() < known.until ? known.byView.get(view) : undefined
    if (remembered !== undefined && remembered.building === null) return remembered
    const until = now() + POINTER_LIFETIME
    const byView = new Map(
      (yield* store.catalogs).flatMap((catalog) => catalog.live.views.map((name) => [name, catalog] as const))
    )
    if (until > (known?.until ?? 0)) known = { until, byView }
    return byView.get(view) ?? (yield* new ViewNotBuilt({ view }))
  })
}
