// How numbers read. formats.py does the same for the rest of the page.
const UNKNOWN = "–";
const NUMBER_WORDS = ["no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"];
const MONEY_SCALES = [[1e12, " trillion"], [1e9, " billion"], [1e6, " million"]];

function fixed(value, decimals) {
  if (!Number.isFinite(value)) return UNKNOWN;
  const text = Math.abs(value).toLocaleString("en-US", {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
    roundingMode: "halfEven",
  });
  return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
}

const share = (value, decimals) => (Number.isFinite(value) ? `${fixed(100 * value, decimals)}%` : UNKNOWN);

/** A model's simulated amount has a sampling error of a few per cent. */
const twoFigures = (value) =>
  Number(value?.toLocaleString("en-US", { maximumSignificantDigits: 2, roundingMode: "halfEven", useGrouping: false }));

const FORMATS = {
  text: (value) => value || UNKNOWN,
  year: (value) => (Number.isFinite(value) ? String(value) : UNKNOWN),
  count: (value) => fixed(value, 0),
  amount: (value) => fixed(value, 0),
  simulated: (value) => fixed(twoFigures(value), 0),
  percent: (value) => share(value, 1),
  chance: (value) => (value < 0.005 ? "under 1%" : value > 0.995 ? "over 99%" : share(value, 0)),
  rate: (value) => share(value, 2),
  number: (value) => fixed(value, Math.abs(value) >= 1000 ? 0 : 3),
};

function money(thousands) {
  const whole = Number((Math.abs(thousands) * 1000).toPrecision(3));
  const sign = thousands < 0 && whole >= 0.5 ? "−" : "";
  const [scale, word] = MONEY_SCALES.find(([size]) => whole >= size) ?? [1, ""];
  const scaled = whole / scale;
  return `${sign}${LAYOUT.currencyMark}${scaled.toLocaleString("en-US")}${word}`;
}

const counted = (count, noun) => `${NUMBER_WORDS[count] ?? fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
/** Without case or accents, for comparing names. */
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
