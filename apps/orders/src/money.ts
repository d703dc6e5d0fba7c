import { BigDecimal } from "effect"
import type { Line } from "./events.ts"

export const ZERO = BigDecimal.fromBigInt(0n)

/** What a line costs, exactly. */
export const priceOf = ({ unitPrice, quantity }: Line): BigDecimal.BigDecimal =>
  BigDecimal.multiply(unitPrice, BigDecimal.fromBigInt(BigInt(quantity)))

/** What some lines cost together. */
export const totalOf = (lines: ReadonlyArray<Line>): BigDecimal.BigDecimal => BigDecimal.sumAll(lines.map(priceOf))
