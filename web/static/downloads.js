// Fetches an export, saves it, and shows what orbcat has to say of it: which objects it lacks, and
// how well its element sets fit. A plain link would drop the header that holds those remarks.

function tell(text) {
  const notice = document.getElementById("download");
  notice.firstElementChild.textContent = text;
  notice.hidden = false;
}

async function download(address) {
  tell("Preparing the download…");
  const response = await fetch(address);
  const name = response.headers.get("Content-Disposition")?.match(/filename="?([^";]+)/)?.[1];
  if (!name) {
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    return tell(`Nothing was downloaded. ${page.querySelector("[role=alert] p")?.textContent ?? "Log in again."}`);
  }
  const file = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href: file, download: name }).click();
  URL.revokeObjectURL(file);
  tell(`Downloaded ${name}. ${response.headers.get("Orbcat-Remarks") ?? ""}`);
}

addEventListener("click", (event) => {
  const link = event.target.closest("a[data-download]");
  if (!link) return;
  event.preventDefault();
  download(link.href).catch(() => tell("Nothing was downloaded: the connection was lost."));
});
