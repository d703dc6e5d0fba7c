import { Effect } from "effect"
import { App, Format, Projection, Spec, type Transaction, type View } from "readside"
import { BrandRows, ProductRows } from "./tables.ts"
import { Brands, Products } from "./views.ts"

type Tx = Transaction<typeof Brands | typeof Products>

const nameProducts = Effect.fnUntraced(function* (tx: Tx, brandId: number, brand: string | null) {
  for (const product of yield* tx.find(Products, { brandId })) yield* tx.upsert(Products, { ...product, brand })
})

const removeBrands = Effect.fnUntraced(function* (tx: Tx, brands: ReadonlyArray<{ readonly id: number }>) {
  for (const { id } of brands) {
    yield* tx.delete(Brands, id)
    yield* nameProducts(tx, id, null)
  }
})

const removeProducts = (tx: Tx, products: ReadonlyArray<View.Document<typeof Products>>): Effect.Effect<void> =>
  Effect.forEach(products, ({ id }) => tx.delete(Products, id), { discard: true })

/** It halts at a failure, as a truncation or a brand's change concerns more than its own key. */
export const Catalog = Projection.make("catalog", {
  format: Format.debezium(BrandRows, ProductRows),
  views: [Brands, Products],
  onFailure: "halt"
})
  .handle([BrandRows.snapshot, BrandRows.created, BrandRows.updated], ({ data }, tx) =>
    Effect.gen(function* () {
      yield* tx.upsert(Brands, { ...data.after, snapshotId: "snapshotId" in data ? data.snapshotId : null })
      yield* nameProducts(tx, data.after.id, data.after.name)
    })
  )
  .handle([ProductRows.snapshot, ProductRows.created, ProductRows.updated], ({ data }, tx) =>
    Effect.gen(function* () {
      const { brand_id: brandId, ...product } = data.after
      const brand = brandId === null ? undefined : yield* tx.get(Brands, brandId)
      const snapshotId = "snapshotId" in data ? data.snapshotId : null
      yield* tx.upsert(Products, { ...product, brandId, brand: brand?.name ?? null, snapshotId })
    })
  )
  .handle(BrandRows.deleted, ({ data }, tx) => removeBrands(tx, [data.before]))
  .handle(ProductRows.deleted, ({ data }, tx) => tx.delete(Products, data.before.id))
  .handle(BrandRows.truncated, (_, tx) => Effect.flatMap(tx.find(Brands, {}), (all) => removeBrands(tx, all)))
  .handle(ProductRows.truncated, (_, tx) => Effect.flatMap(tx.find(Products, {}), (all) => removeProducts(tx, all)))
  // No event tells of a row that was deleted between two snapshots, so what the later one did not find has to go.
  .handle(BrandRows.snapshot, ({ data }, tx) =>
    Effect.gen(function* () {
      if (data.isLast)
        yield* removeBrands(tx, yield* tx.find(Brands, Spec.on(Brands).where("snapshotId", "ne", data.snapshotId)))
    })
  )
  .handle(ProductRows.snapshot, ({ data }, tx) =>
    Effect.gen(function* () {
      if (data.isLast)
        yield* removeProducts(
          tx,
          yield* tx.find(Products, Spec.on(Products).where("snapshotId", "ne", data.snapshotId))
        )
    })
  )

export default App.make({ projections: [Catalog] })
