// Upload files, pick a target and start a nowcast or a tracker, all through the service's ordinary API.
const FREQUENCIES = ["quarterly", "monthly", "semiannual", "annual", "weekly", "daily", "undated"];
const LONGEST_NAME = 200;
// The origin has no credentials in it, which fetch would refuse in a relative address. The path is any prefix.
const SERVICE = location.origin + new URL("..", import.meta.url).pathname.slice(0, -1);

const [form, files, sheet, list, target, start, refusal, reading] = [
  "nowcast", "files", "sheet", "chosen", "target", "start", "refusal", "reading",
].map((id) => document.getElementById(id));
const { fromJob, label } = form.dataset;

/** By card: the dataset or specification that it stands for, or null while its file is on the way. */
const chosen = new Map();
const datasets = () => [...chosen.values()].filter((each) => each?.id);
const specifications = () => [...chosen.values()].filter((each) => each && !each.id).map((each) => each.series);
/** The request's `series`. Of two sheets that name one series, the later counts. */
const specified = () => (specifications().length ? Object.assign({}, ...specifications()) : undefined);
const overlap = (one, other) => {
  const names = new Set(one.series.map((each) => each.name));
  return other.series.some((each) => names.has(each.name));
};
const isTracking = () =>
  Boolean(fromJob) || datasets().some((one, index, all) => all.slice(0, index).some((other) => overlap(one, other)));

/** The one date in a file's name, by the rule of statecast_shared/dated_files.py. A month is its last day. */
function dateInName(name) {
  const year = String.raw`(?<!\d|\d\d-\d\d-|\d\d\.\d\d\.|\d\d_\d\d_)((?:19|20)\d\d)`;
  const all = (rest) => [...name.matchAll(new RegExp(year + rest, "g"))];
  const text = (...parts) => new Date(Date.UTC(...parts)).toISOString().slice(0, 10);
  const days = all(String.raw`([-_.]?)(\d\d)\2(\d\d)(?!\d)`).map(([, y, , m, d]) =>
    text(y, m - 1, d) === `${y}-${m}-${d}` ? `${y}-${m}-${d}` : null,
  );
  const months = all(String.raw`[-_.mM](0[1-9]|1[0-2])(?![-_. ]?\d)`).map(([, y, m]) => text(y, m, 0));
  const found = [...new Set(days.length ? days : months)];
  return found.length === 1 ? found[0] : null;
}

/** Files of one date make one vintage. If they share a series they stay apart, for the service to refuse by name. */
function vintages() {
  const groups = [];
  for (const [card, dataset] of chosen) {
    if (!dataset.id) continue;
    const vintage = card.querySelector(".dated input").value;
    const group = groups.find((each) => each.vintage === vintage && !each.parts.some((part) => overlap(part, dataset)));
    if (group) group.parts.push(dataset);
    else groups.push({ vintage, parts: [dataset] });
  }
  return groups.map(({ vintage, parts }) => ({ vintage, data: parts.map((part) => part.id) }));
}

function order() {
  const series = specified();
  if (!isTracking()) return ["nowcasts", { data: datasets().map((each) => each.id), series, target: target.value }];
  // The label carries over, so that it still finds the latest of a series of runs.
  const earlier = { from_job: fromJob, label, from_vintage: document.getElementById("from-vintage")?.value };
  return ["trackers", { vintages: vintages(), series, ...(fromJob ? earlier : { target: target.value }) }];
}

async function call(path, options) {
  const response = await fetch(SERVICE + path, options).catch(() => {
    throw new Error("The service does not answer. Is it still running?");
  });
  const body = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(body.detail ?? `The service answered ${response.status}.`);
  return body;
}

async function readSpecification(file) {
  return { name: file.name, ...(await call("/v1/specifications", { method: "POST", body: file })) };
}

/** A file with no dates may be a specification sheet that came along with the data. */
async function upload(file) {
  const asSheet = () => readSpecification(file).catch(() => null);
  const dataset = await store(file).catch(async (error) => (await asSheet()) ?? Promise.reject(error));
  if (!dataset.id || dataset.series.some((each) => each.frequency !== "undated")) return dataset;
  const specification = await asSheet();
  if (specification) await call(`/v1/datasets/${dataset.id}`, { method: "DELETE" }).catch(() => null);
  return specification ?? dataset;
}

function store(file) {
  const query = new URLSearchParams({ name: file.name.slice(0, LONGEST_NAME) });
  const day = dateInName(file.name);
  if (day) query.set("vintage", day);
  for (const option of reading.querySelectorAll("[name]")) {
    if (option.value) query.set(option.name, option.value);
  }
  return call(`/v1/datasets?${query}`, { method: "POST", body: file });
}

function describe({ id, series }) {
  if (!id) return `specifies ${Object.keys(series).length} series`;
  const frequencies = [...new Set(series.map((each) => each.frequency))];
  const counts = frequencies.map((name) => `${series.filter((each) => each.frequency === name).length} ${name}`);
  return `${new Intl.ListFormat("en-GB").format(counts)} series`;
}

/** Puts a message in an element as text, with the names in backticks set as code. */
function write(element, message) {
  const code = (textContent) => Object.assign(document.createElement("code"), { textContent });
  element.replaceChildren(...message.split(/`([^`]+)`/).map((part, index) => (index % 2 ? code(part) : part)));
  return element;
}

function show(card, state, messages = []) {
  card.querySelector("span").textContent = state;
  card.querySelector("ul").replaceChildren(...messages.map((message) => write(document.createElement("li"), message)));
}

async function fill(card, fetchDataset) {
  const retry = card.querySelector(".retry");
  retry.hidden = true;
  card.classList.remove("refused");
  chosen.set(card, null);
  show(card, "reading…");
  refresh();
  try {
    const dataset = await fetchDataset();
    if (card.isConnected) chosen.set(card, dataset);
    card.querySelector("strong").textContent = dataset.name ?? dataset.id;
    card.querySelector(".dated input").value = dataset.vintage ?? "";
    show(card, describe(dataset), dataset.warnings.map((warning) => warning.message));
  } catch (error) {
    chosen.delete(card);
    card.classList.add("refused");
    retry.hidden = false;
    show(card, "was not read", [error.message]);
  }
  refresh();
}

function add(name, fetchDataset) {
  const card = document.getElementById("dataset-card").content.firstElementChild.cloneNode(true);
  card.querySelector("strong").textContent = name;
  card.querySelector(".retry").addEventListener("click", () => fill(card, fetchDataset));
  card.querySelector(".remove").addEventListener("click", () => {
    chosen.delete(card);
    card.remove();
    refresh();
  });
  list.append(card);
  fill(card, fetchDataset);
}

function targetGroup(frequency, series) {
  const group = Object.assign(document.createElement("optgroup"), { label: frequency });
  group.append(...series.map(({ name, label, end }) => new Option(`${name}${label ? `: ${label}` : ""} (to ${end})`, name)));
  return group;
}

function listTargets() {
  const byDate = datasets().sort((one, other) => (one.vintage ?? "").localeCompare(other.vintage ?? ""));
  const every = byDate.flatMap((dataset) => dataset.series).filter((each) => each.count);
  const named = specified() ?? {};
  const labelled = every.map((each) => ({ ...each, label: named[each.name]?.label ?? each.label }));
  const series = [...new Map(labelled.map((each) => [each.name, each])).values()];
  const groups = FREQUENCIES.map((name) => [name, series.filter((each) => each.frequency === name)]);
  const picked = target.value;
  target.replaceChildren(
    new Option(series.length ? "Choose a series" : "Add a file first", ""),
    ...groups.filter(([, members]) => members.length).map((group) => targetGroup(...group)),
  );
  // A lone quarterly series among monthly ones is there to be nowcast.
  const [[, quarterly]] = groups;
  const likely = quarterly.length === 1 ? quarterly[0].name : "";
  target.value = series.some((each) => each.name === picked) ? picked : likely;
  target.disabled = !series.length;
}

function refresh() {
  const tracking = isTracking();
  for (const dated of list.querySelectorAll(".dated")) {
    dated.hidden = !tracking || !chosen.get(dated.closest("li"))?.id;
    dated.querySelector("input").required = !dated.hidden;
  }
  if (!fromJob) {
    listTargets();
    document.getElementById("offer").hidden = !tracking;
    start.textContent = tracking ? "Track" : "Nowcast";
  }
  start.disabled = !datasets().length || [...chosen.values()].includes(null);
  refusal.hidden = true;
}

function watch(input, read) {
  const take = () => {
    for (const file of input.files) add(file.name, () => read(file));
    input.value = "";
  };
  input.addEventListener("change", take);
  take(); // On a slow line, files can be chosen before this script has arrived.
}

watch(files, upload);
if (sheet) watch(sheet, readSpecification);

for (const button of document.querySelectorAll("[data-dataset]")) {
  button.addEventListener("click", () => {
    const id = button.dataset.dataset;
    if (!datasets().some((each) => each.id === id)) add(id, () => call(`/v1/datasets/${id}`));
    form.scrollIntoView({ behavior: "smooth", block: "center" });
  });
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  start.disabled = refusal.hidden = true;
  try {
    const [collection, request] = order();
    const job = await call(`/v1/${collection}`, {
      method: "POST",
      headers: { "Content-Type": "application/json", Prefer: "wait=1" },
      body: JSON.stringify(request),
    });
    location.assign(job.links.report);
  } catch (error) {
    write(refusal, error.message);
    refusal.hidden = start.disabled = false;
  }
});

// Coming back from the report restores this page as it was left, with the button off.
addEventListener("pageshow", refresh);
