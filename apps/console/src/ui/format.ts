/** A number with its thousands set apart. */
export const count = (value: number): string =>
  value.toLocaleString("en-US", { maximumFractionDigits: value < 10 ? 1 : 0 })

/** A number of things. */
export const plural = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? "" : "s"}`

/** A length of time, roughly. */
export const duration = (seconds: number): string =>
  seconds < 90
    ? `${Math.round(seconds)} s`
    : seconds < 5400
      ? `${Math.round(seconds / 60)} min`
      : seconds < 172_800
        ? `${Math.round(seconds / 3600)} h`
        : `${Math.round(seconds / 86_400)} days`

/** A moment in the reader's zone, with its day unless that is today. */
export const moment = (time: string | number): string => {
  const date = new Date(time)
  return date.toDateString() === new Date().toDateString() ? date.toLocaleTimeString() : date.toLocaleString()
}

/** A JSON value on one line. */
export const inline = (value: unknown): string => (typeof value === "string" ? value : (JSON.stringify(value) ?? ""))

/** A message, indented if that changes nothing but white space. Parsing would round a long number. */
export const payload = (body: string): string => {
  try {
    const value: unknown = JSON.parse(body)
    return JSON.stringify(value) === body ? JSON.stringify(value, null, 2) : body
  } catch {
    return body
  }
}
