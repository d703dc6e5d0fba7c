import { Schema } from "effect"
import { HttpApiSchema } from "effect/http-api"

const Problem = Schema.Struct({ error: Schema.String, message: Schema.String }).annotate({ identifier: "Problem" })

/** The errors with some statuses. */
export const problems = (...statuses: ReadonlyArray<number>): Array<Schema.Top> =>
  statuses.map((status) => Problem.pipe(HttpApiSchema.status(status)))
