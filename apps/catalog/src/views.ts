import { Schema } from "effect"
import { Int64, Money, Timestamp, View } from "readside"

/** The snapshot that last wrote a document, or nothing if a change did. */
const snapshotId = Schema.NullOr(Schema.String)

/** The brands, kept so that a product can look its own up. */
export const Brands = View.make("brands", {
  id: "id",
  fields: { id: Schema.Int, name: Schema.String, snapshotId }
})

/** `products LEFT JOIN brands`, searchable by the words of both. */
export const Products = View.make("products", {
  id: "id",
  fields: {
    id: Int64,
    name: Schema.String,
    description: Schema.String,
    price: Money,
    released: Schema.NullOr(Timestamp),
    brandId: Schema.NullOr(Schema.Int),
    brand: Schema.NullOr(Schema.String),
    snapshotId
  },
  search: { name: 5, brand: 3, description: 1 },
  indexes: [["brandId"], ["price"]]
})
