/** The address of a page. Addresses only ever show something: a link from elsewhere cannot act. */
export const href = (...parts: ReadonlyArray<string>): string => `#/${parts.map(encodeURIComponent).join("/")}`

/** The parts of the present address. */
export const parts = (): ReadonlyArray<string> => {
  try {
    return location.hash.replace(/^#\/?/, "").split("/").map(decodeURIComponent)
  } catch {
    return []
  }
}
