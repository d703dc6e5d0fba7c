const ISO = /^(\d{4})-(\d\d)-(\d\d)(?:[Tt ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?([Zz]|[+-]\d\d(?::?\d\d)?)?)?$/

const USUAL = /^\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{3})?Z$/

/**
 * Milliseconds for an ISO 8601 text. One without an offset is UTC. `Date.parse` alone would guess at other
 * forms, roll 30 February over, and answer differently on nodes in different time zones.
 */
export const parse = (text: string): number | undefined => {
  // Most times are in the one form that the standard obliges `Date.parse` to read, on a day that every month has.
  if (USUAL.test(text)) return Date.parse(text)
  const match = ISO.exec(text)
  if (match === null) return undefined
  const [, year, month, day, time = "00:00", zone = "Z"] = match
  if (Number(day) > 28 && Number(day) > new Date(Date.UTC(Number(year), Number(month), 0)).getUTCDate()) {
    return undefined
  }
  const offset = zone.length === 1 ? "Z" : `${zone.slice(0, 3)}:${zone.length === 3 ? "00" : zone.slice(-2)}`
  const millis = Date.parse(`${year}-${month}-${day}T${time}${offset}`)
  return Number.isNaN(millis) ? undefined : millis
}
