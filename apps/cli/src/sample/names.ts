/** The words of a name in lower case, however it joins them. */
export const words = (name: string): Array<string> =>
  name
    .replace(/([a-z0-9])([A-Z])/g, "$1 $2")
    .replace(/([A-Z])([A-Z][a-z])/g, "$1 $2")
    .toLowerCase()
    .match(/[a-z0-9]+/g) ?? []

/** A name as `snake_case`, so that one pattern fits every spelling. */
export const snake = (name: string): string => words(name).join("_")

/** Whether a number under this name may be a time. */
export const isTimeName = (name: string): boolean =>
  /(^|_)(at|on|ts|time|timestamp|date|datetime|epoch|when|created|updated|modified|expires)(_(ms|us|ns|s|millis|utc|unix))?$|^t$/.test(
    snake(name)
  )

/** Whether a number under this name is likely to be money. */
export const isMoneyName = (name: string): boolean =>
  /(^|_)(amount|price|total|subtotal|cost|balance|fee|tax|discount|revenue)$/.test(snake(name))

/** Whether digits under this name are a label, with which nobody calculates. */
export const isLabelName = (name: string): boolean =>
  /(^|_)(id|version|specversion|v|release|code|sku|ref|type)$/.test(snake(name))

/** Whether a subject's token or an object's key reads as an id rather than as a word. */
export const looksLikeId = (text: string): boolean => /\d|@./.test(text) && !/^v\d{1,2}$/i.test(text)
