import { BigDecimal, Schema } from "effect"
import { App, Event, Money, Projection, View } from "readside"

export const Deposited = Event.make("Deposited", { amount: Money })
export const Withdrawn = Event.make("Withdrawn", { amount: Money })

export const Accounts = View.make("accounts", {
  id: "id",
  fields: { id: Schema.String, balance: Money, transactions: Schema.Int },
  indexes: [["-balance"]]
})

const move = (account: View.Document<typeof Accounts> | undefined, id: string, amount: BigDecimal.BigDecimal) => ({
  id,
  balance: account === undefined ? amount : BigDecimal.sum(account.balance, amount),
  transactions: (account?.transactions ?? 0) + 1
})

// Raise the version when a change is to be deployed: nodes then rebuild the views beside the live ones.
export const Balances = Projection.make("balances", { version: 1 })
  .fold(Deposited, Accounts, {
    apply: (account, { aggregateId, data }) => move(account, aggregateId, data.amount)
  })
  .fold(Withdrawn, Accounts, {
    apply: (account, { aggregateId, data }) => move(account, aggregateId, BigDecimal.negate(data.amount))
  })

export default App.make({ projections: [Balances] })
