import json

from pytest import approx


def test_a_services_estimation_is_filtered_and_simulated_again(command, url):
    def job(*arguments):
        return json.loads(command(*arguments, "--json", "--no-report", "--url", url).out)

    command("sample", "nile")
    wide = ["--horizon", "3", "--set", "parameter_uncertainty=true"]
    fitted = job("estimate", "local_level", "nile.csv", *wide)
    again = job("estimate", f"job:{fitted['id']}", "nile.csv", "--horizon", "3")["result"]
    assert again["summary"]["method"] == "ekf" and again["summary"]["parameter_uncertainty"]
    assert again["tables"]["forecasts"]["sd"] == approx(fitted["result"]["tables"]["forecasts"]["sd"])
    assert job("simulate", f"job:{fitted['id']}", "--periods", "2")["result"]["summary"]["start"] == "1971"
