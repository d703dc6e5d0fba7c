import { Schema } from "effect"
import { Format, Int64, Money, Timestamp } from "readside"

/** The tables of `schema.sql`. */
export const BrandRows = Format.debezium("public.brands", { id: Schema.Int, name: Schema.String })

export const ProductRows = Format.debezium(
  "public.products",
  {
    id: Int64,
    brand_id: Schema.NullOr(Schema.Int),
    name: Schema.String,
    description: Schema.String,
    price: Money,
    released: Schema.NullOr(Timestamp)
  },
  // The encodings are needed only if the connector sends no schemas.
  { replicaIdentity: "full", encodings: { price: { scale: 2 }, released: "days" } }
)
