// Numbers as the page spells them, like figures.py. Money is text or a BigInt, and never a float.

const facts = JSON.parse(document.getElementById("facts").textContent);

const magnitude = (count) => (BigInt(count) < 0n ? -BigInt(count) : BigInt(count));

function fixed(count, digits) {
  const text = String(magnitude(count)).padStart(digits + 1, "0");
  const point = text.length - digits;
  const whole = text.slice(0, point).replace(/\B(?=(\d{3})+$)/g, ",");
  return (BigInt(count) < 0n ? "−" : "") + whole + (digits ? "." + text.slice(point) : "");
}

const number = (minor) => fixed(minor, facts.digits);
const signed = (minor) => (BigInt(minor) > 0n ? "+" : "") + number(minor);
const money = (minor) => `${number(minor)}\xa0${facts.currency}`;
const energy = (wh) => `${fixed(wh, 3).replace(/\.?0+$/, "")}\xa0kWh`;
const power = (watts) => energy(watts).slice(0, -1);
const percent = (permille) => fixed(permille, 1).replace(/\.0$/, "") + "%";
const counted = (count, noun) => `${fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
const share = (part, whole) =>
  (part / whole).toLocaleString("en-US", { style: "percent", maximumSignificantDigits: 4 });

function duration(seconds) {
  const whole = Math.round(seconds);
  const parts = [
    [Math.floor(whole / 3600), "hour"],
    [Math.floor(whole / 60) % 60, "minute"],
    [whole % 60, "second"],
  ].filter(([count]) => count);
  return parts.map(([count, noun]) => counted(count, noun)).join(" ") || "under a second";
}

const DAY = new Intl.DateTimeFormat("en-GB", {
  weekday: "short",
  day: "numeric",
  month: "short",
  timeZone: "UTC",
});
const day = (isoDate) => DAY.format(new Date(isoDate)).replace(",", "").replaceAll(" ", "\xa0");
