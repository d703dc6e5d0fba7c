import { BigDecimal, Effect } from "effect"
import { test } from "node:test"
import { Scenario } from "readside/testing"
import { Accounts, Balances, Deposited, Withdrawn } from "./app.ts"

const money = BigDecimal.fromStringUnsafe

void test("a withdrawal lowers the balance", async () => {
  await Effect.runPromise(
    Scenario.of(Balances)
      .given(Deposited.make("ann", { amount: money("100.10") }))
      .when(Withdrawn.make("ann", { amount: money("0.20") }))
      .thenView(Accounts, [{ id: "ann", balance: money("99.90"), transactions: 2 }])
  )
})
