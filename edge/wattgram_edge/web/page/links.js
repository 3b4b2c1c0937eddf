// The sheet that an installer prints for a household.

import { write } from "./text.js";

// Scanners need this many blank modules around a QR code.
const QUIET = 4;

export function printLink({ url, household, opens, qr }) {
  const sheet = document.querySelector("#sheet"), part = (selector) => sheet.querySelector(selector);
  const side = qr.length + 2 * QUIET;
  part("svg").setAttribute("viewBox", `${-QUIET} ${-QUIET} ${side} ${side}`);
  part("path").setAttribute("d", qr.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : ""))).join(""));
  write(part("h2"), household);
  write(part(".opens"), opens.join(", "));
  write(part("a"), (part("a").href = url));
  part(".alarm").hidden = !/^(localhost|127\.|\[::1\])/.test(location.hostname);
  part(".print").onclick = () => print();
  part(".close").onclick = () => sheet.close();
  sheet.showModal();
}
