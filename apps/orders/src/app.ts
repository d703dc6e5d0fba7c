import { Effect, Layer } from "effect"
import { App, Commands } from "readside"
import { commandRoutes } from "./api/commands.ts"
import { queryRoutes } from "./api/queries.ts"
import { customers, products } from "./history.ts"
import { Orders } from "./read/orders.ts"
import { Search } from "./read/search.ts"
import { Summaries } from "./read/summaries.ts"
import { Customer, SaveCustomer, SaveProduct } from "./write/catalogue.ts"
import { AddItem, CancelOrder, ChangeStatus, CreateOrder, SubmitOrder } from "./write/orders.ts"

export default App.make({
  projections: [Summaries, Orders, Search],
  commands: [CreateOrder, AddItem, SubmitOrder, ChangeStatus, CancelOrder, SaveCustomer, SaveProduct]
})

/** Every node serves these beside its own routes, behind the same token. */
export const routes = Layer.merge(commandRoutes, queryRoutes)

/** `readside dev` runs this at each start. The customers come last, so an interrupted first run is made up for. */
export const seed = Effect.gen(function* () {
  if ((yield* Commands.load(Customer, `cust-${customers.length}`)) !== undefined) return
  yield* Effect.forEach(products, (product) => Commands.execute(SaveProduct, product), { concurrency: 8 })
  yield* Effect.forEach(customers, (customer) => Commands.execute(SaveCustomer, customer))
})
