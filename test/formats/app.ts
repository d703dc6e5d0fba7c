// The app whose stored data is in the numbered folders. It must stay as it is: they cannot be recorded again.
import { BigDecimal, Effect, Schema } from "effect"
import { Aggregate, App, Command, Event, Int64, Money, Projection, Timestamp, View } from "readside"

export const Paid = Event.make("Paid", { amount: Money, note: Schema.String })

export const Accounts = View.make("accounts", {
  id: "id",
  fields: {
    id: Schema.String,
    balance: Money,
    payments: Int64,
    title: Schema.String,
    isOpen: Schema.Boolean,
    last: Schema.Struct({ at: Timestamp, share: Schema.Finite, closedAt: Schema.NullOr(Timestamp) }),
    entries: Schema.Array(Schema.Struct({ amount: Money, note: Schema.String })),
    bytes: Schema.Uint8Array,
    untyped: Schema.Unknown
  },
  indexes: [["-balance"]],
  search: { title: 1 }
})

export const Days = View.make("days", { id: ["account", "day"], fields: { account: Schema.String, day: Schema.Int } })

export const Account = Aggregate.make("Account", { balance: Money }).on(Paid, (account, { data }) => ({
  balance: account === undefined ? data.amount : BigDecimal.sum(account.balance, data.amount)
}))

export const Pay = Command.make("Pay", Account, {
  input: { id: Schema.String, ...Paid.fields },
  id: ({ id }) => id,
  decide: ({ id, input }) => Effect.succeed([Paid.make(id, input)])
})

export const AT = new Date("2025-01-15T10:30:00.123Z")

export const pay = (id, amount, note, eventId) =>
  Paid.make(id, { amount: BigDecimal.fromStringUnsafe(amount), note }, { eventId, timestamp: AT })

export const app = ({ isMended, hasCommands }) =>
  App.make({
    commands: hasCommands ? [Pay] : [],
    projections: [
      Projection.make("bank", { partitions: 2, deduplicate: true })
        .fold(Paid, Accounts, {
          apply: (account, { aggregateId: id, data }) => {
            if (data.note.startsWith("bad") && !isMended) throw new Error("a bad note")
            return {
              id,
              balance: account === undefined ? data.amount : BigDecimal.sum(account.balance, data.amount),
              payments: (account?.payments ?? 2n ** 60n) + 1n,
              title: account?.title ?? data.note,
              isOpen: true,
              last: { at: AT, share: 0.25, closedAt: null },
              entries: [...(account?.entries ?? []), data],
              bytes: Uint8Array.of(0, 255),
              untyped: { at: AT, list: [1, "é"] }
            }
          }
        })
        .fold(Paid, Days, {
          id: ({ aggregateId }) => ({ account: aggregateId, day: 15 }),
          apply: (_, { aggregateId }) => ({ account: aggregateId, day: 15 })
        })
    ]
  })
