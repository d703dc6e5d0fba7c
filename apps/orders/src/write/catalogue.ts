import { BigDecimal, Effect, Schema } from "effect"
import { Aggregate, Command, Event, Money } from "readside"

// Orders copy what they need from the catalogue, so nothing reads its events, and they are not published.
const unpublished = { publish: false }

const customer = { name: Schema.NonEmptyString, email: Schema.NonEmptyString }
const CustomerSaved = Event.make("CustomerSaved", customer)

export const Customer = Aggregate.make("Customer", customer, unpublished).on(CustomerSaved, (_, { data }) => data)

export const SaveCustomer = Command.make("SaveCustomer", Customer, {
  input: { customerId: Schema.NonEmptyString, ...customer },
  id: ({ customerId }) => customerId,
  decide: ({ id, input }) => Effect.succeed([CustomerSaved.make(id, input)])
})

const product = {
  name: Schema.NonEmptyString,
  unitPrice: Money.check(Schema.isGreaterThanOrEqualToBigDecimal(BigDecimal.fromBigInt(0n)))
}
const ProductSaved = Event.make("ProductSaved", product)

export const Product = Aggregate.make("Product", product, unpublished).on(ProductSaved, (_, { data }) => data)

export const SaveProduct = Command.make("SaveProduct", Product, {
  input: { productId: Schema.NonEmptyString, ...product },
  id: ({ productId }) => productId,
  decide: ({ id, input }) => Effect.succeed([ProductSaved.make(id, input)])
})
