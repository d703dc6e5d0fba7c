import { Effect } from "effect"
import type { StoreError } from "../../Errors.ts"
import type { StoreService } from "../../ports/Store.ts"
import { slotsOf } from "./keys.ts"
import type { Cursor, Generation } from "./records.ts"

/** The markers of a generation, by partition. One that was never claimed has none. */
export type Markers = ReadonlyArray<Cursor | undefined>

/** Reads them from the store, which decides. The bucket only publishes them. */
export const markersOf = (
  store: Pick<StoreService, "marker">,
  projection: string,
  generation: Pick<Generation, "number" | "partitions">
): Effect.Effect<Markers, StoreError> =>
  Effect.forEach(slotsOf(projection, generation), (slot) => store.marker(slot), { concurrency: 16 })
