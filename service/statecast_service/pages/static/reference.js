// Sends the requests that a reader fills in on the API reference.
const LONGEST_SHOWN = 20000;

function send(form) {
  const [query, headers] = [new URLSearchParams(), new Headers()];
  let path = form.dataset.path;
  for (const { name, value, dataset } of form.querySelectorAll("[data-in]")) {
    if (!value) continue;
    if (dataset.in === "path") path = path.replace(`{${name}}`, encodeURIComponent(value));
    else (dataset.in === "query" ? query : headers).set(name, value);
  }
  const key = document.getElementById("api-key").value;
  if (key) headers.set("Authorization", `Bearer ${key}`);
  const body = form.querySelector("[type=file]")?.files[0] ?? form.querySelector("textarea")?.value;
  if (typeof body === "string") headers.set("Content-Type", "application/json");
  return fetch(`${location.origin}${path}?${query}`, { method: form.dataset.method, headers, body });
}

const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

async function describe(response) {
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const json = isJson ? await response.json() : null;
  const text = isJson ? JSON.stringify(json, null, 2) : await response.text();
  const shown = text.length > LONGEST_SHOWN ? `${text.slice(0, LONGEST_SHOWN)}\n…` : text;
  const nodes = [element("pre", { textContent: `${response.status} ${response.statusText}\n\n${shown}` })];
  if (json?.links?.report) nodes.push(element("a", { href: json.links.report, textContent: "Open the job's report" }));
  return nodes;
}

for (const form of document.querySelectorAll(".trial")) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const output = form.querySelector("output");
    output.textContent = "Sending…";
    try {
      output.replaceChildren(...(await describe(await send(form))));
    } catch (error) {
      output.textContent = `The request was not answered: ${error.message}`;
    }
  });
}
