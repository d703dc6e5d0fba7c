import { Effect } from "effect"
import type { QueryError, StoreError, ViewNotBuilt } from "../../Errors.ts"
import type { Store } from "../../ports/Store.ts"
import type * as View from "../../View.ts"
import { stopwatch } from "../clock.ts"
import * as Table from "../documents/table.ts"
import * as Stores from "../stores.ts"
import { unsupported } from "./attribute.ts"
import * as Locator from "./locator.ts"

/** Why a raw door does not open. */
type RawError = StoreError | ViewNotBuilt | QueryError

/** The driver's handle on a view's live generation, if its store is of the kind that the caller expects. */
export const open = Effect.fnUntraced(function* <Handle>(
  view: View.Any,
  ...kinds: ReadonlyArray<string>
): Effect.fn.Return<Handle, RawError, Store> {
  const { store, catalog } = yield* Locator.make([...(yield* Stores.all).values()], yield* stopwatch).find(view.name)
  if (!kinds.includes(store.kind)) return yield* unsupported(store.kind, `access as ${kinds.join(" or ")}`)
  return store.native(Table.of(view), { projection: catalog.name, generation: catalog.live.number }) as Handle
})
