import { BigDecimal } from "effect"
import type { Event } from "readside"
import type { Line, OrderCreated } from "./events.ts"

export const ZERO = BigDecimal.fromBigInt(0n)

/** What a line costs, exactly. */
export const priceOf = ({ unitPrice, quantity }: Line): BigDecimal.BigDecimal =>
  BigDecimal.multiply(unitPrice, BigDecimal.fromBigInt(BigInt(quantity)))

/** What some lines cost together. */
export const totalOf = (lines: ReadonlyArray<Line>): BigDecimal.BigDecimal => BigDecimal.sumAll(lines.map(priceOf))

/** A new order's totals: those that its event gives, and the rest from its lines. */
export const totalsOf = ({
  items = [],
  totals = {}
}: Event.Of<typeof OrderCreated>["data"]): Record<"subtotal" | "tax" | "shipping" | "total", BigDecimal.BigDecimal> => {
  const { subtotal = totalOf(items), tax = ZERO, shipping = ZERO } = totals
  return { subtotal, tax, shipping, total: totals.total ?? BigDecimal.sumAll([subtotal, tax, shipping]) }
}
