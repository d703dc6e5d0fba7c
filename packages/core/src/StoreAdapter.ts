import type { Effect, Layer, Scope } from "effect"
import type { QueryError, StoreError, ViewNotBuilt } from "./Errors.ts"
import type { Row } from "./internal/documents/row.ts"
import type { Table } from "./internal/documents/table.ts"
import * as Unique from "./internal/documents/unique.ts"
import * as Raw from "./internal/query/raw.ts"
import * as Scanning from "./internal/query/scanning.ts"
import { termsOf } from "./internal/query/terms.ts"
import * as Records from "./internal/records/records.ts"
import * as Stores from "./internal/stores.ts"
import type { Place, Store, Stored, StoreService } from "./ports/Store.ts"
import type * as View from "./View.ts"

export type { Catalog, Cursor } from "./internal/records/records.ts"
export type { Row, Value } from "./internal/documents/row.ts"
export type { Shape } from "./internal/documents/shape.ts"
export type { Id, Table } from "./internal/documents/table.ts"
export type { Journal, OutboxRow, Recording, Snapshot, StoredReply } from "./ports/Journal.ts"
export type { Field, Filter, Glyph, Group, Grouping, OrderKey, Predicate, Selection } from "./ports/Selection.ts"
export type {
  Batch,
  Claim,
  Discard,
  Letter,
  LetterQuery,
  Outcome,
  Place,
  Slot,
  Store,
  Stored,
  StoreService,
  Write
} from "./ports/Store.ts"

/** Provides a store under a name, or as the default one. `make` may hold resources for the life of the layer. */
export const layer: <E, R>(
  name: string | undefined,
  make: Effect.Effect<StoreService, E, R>
) => Layer.Layer<Store, E, Exclude<R, Scope.Scope>> = Stores.layer

/** The cursor of a new marker, which has read nothing after a position. */
export const startingAt: (position: number) => Records.Cursor = Records.startingAt

/** The error that `saveCatalog` fails with, storing nothing, if another projection has one of a catalog's views. */
export const viewConflict = (catalog: Records.Catalog, stored: Iterable<Records.Catalog>): StoreError | undefined => {
  const views = Records.ownedViews(catalog)
  const rival = [...stored].find(
    (other) => other.name !== catalog.name && Records.ownedViews(other).some((view) => views.includes(view))
  )
  return rival && Records.viewsTaken(catalog, rival)
}

/** Checks a catalog that was kept as JSON. Throws `StoreError` if it is damaged, or if a later release wrote it. */
export const readCatalog: (parsed: unknown) => Records.Catalog = Records.readCatalog

/** What a document takes up in its view's unique indexes. No two documents may have a key in common. */
export const uniqueKeys: (table: Table, row: Row) => ReadonlyArray<string> = Unique.uniqueKeys

/** A document's search terms: what the predicates `term` and `term_like`, and the order by relevance, look at. */
export const searchTerms = (table: Table, row: Row): ReadonlyArray<string> => termsOf(table, row)

/** Answers queries as the memory store does, by looking at all the documents of a view. It refuses geo predicates. */
export const scanning: (
  documents: (table: Table, at: Place) => Effect.Effect<Iterable<Stored>, StoreError>
) => Pick<StoreService, "find" | "count" | "group"> = Scanning.make

/** What `native` gives for a view's live generation. Fails if the view is in a store of another kind. */
export const raw: (
  view: View.Any,
  kind: string
) => Effect.Effect<unknown, StoreError | ViewNotBuilt | QueryError, Store> = Raw.open
