# A GitHub Actions workflow: copy it to .github/workflows/. See docs/nightly.md.
name: nightly

on:
  schedule:
    - cron: "30 18 * * *" # 02:30 in China
  workflow_dispatch:
    inputs:
      accept:
        description: Take this run as the baseline, even if it is worse
        type: boolean

concurrency: nightly # one run at a time adds to the history
permissions:
  contents: read

jobs:
  rehearse:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: actions/setup-node@v4
        with:
          node-version: 22

      - name: Install
        run: |
          pip install ".[pdf]" # in a project of your own, install pytest-battery[pdf] from where you keep it
          npm install --ignore-scripts allure@3.18

      - name: Fetch the history and the baseline
        uses: actions/cache/restore@v4
        with:
          path: kept
          key: nightly-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: nightly-

      - name: Run
        run: pytest suites/gb36276 -n auto --record-dir=tonight --junitxml=junit.xml

      - name: Report
        if: ${{ !cancelled() }}
        run: pytest-battery report tonight --pdf --allure --history=kept/history.jsonl

      - name: Verify
        if: ${{ !cancelled() }}
        run: pytest-battery verify tonight

      # The baseline stays until someone accepts another, so that a slow drift adds up.
      - name: Compare with the baseline
        if: ${{ !cancelled() }}
        env:
          ACCEPT: ${{ inputs.accept }}
        run: |
          mkdir -p kept
          if [ "$ACCEPT" = true ] || [ ! -f kept/verdict.json ]; then cp tonight/verdict.json kept/; fi
          pytest-battery compare kept/verdict.json tonight

      - name: Keep the history and the baseline
        if: ${{ !cancelled() }}
        uses: actions/cache/save@v4
        with:
          path: kept
          key: nightly-${{ github.run_id }}-${{ github.run_attempt }}

      - name: Publish the record
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: nightly-${{ github.run_attempt }}
          path: |
            tonight
            junit.xml
