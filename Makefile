PYTHON ?= python3
BIN := .venv/bin
CHIP := .venv/chip/firmware.bin .venv/chip/.emulator
STUBS := .venv/stubs/rp2-rpi-pico-w .venv/stubs/esp32

.PHONY: demo saving test test-slow test-chip test-home-assistant lint docs bench results

demo: .venv/.installed
	$(BIN)/wattgram demo $(ARGS)

saving: .venv/.installed
	$(BIN)/wattgram simulate bills --out out/saving --set devices=20 --set days=7 $(ARGS)

test: .venv/.installed
	$(BIN)/pytest -n 3 --dist worksteal -m "not slow" $(ARGS)

# Tests that wait keep real time, so they do not share the machine with those that compute.
# Status 5 means that ARGS chose no test of one kind.
test-slow: .venv/.installed .venv/wasm .venv/prism .venv/bacnet
	$(BIN)/pytest -n 4 --dist worksteal -m "slow and waits" $(ARGS); waits=$$?; \
	$(BIN)/pytest -n 2 --dist worksteal -m "slow and not waits and not study" $(ARGS); \
	case $$waits$$? in 00 | 05 | 50) ;; *) exit 1 ;; esac

test-chip: $(CHIP)
	$(BIN)/pytest -n 2 --dist worksteal tests/chip/test_chip.py $(ARGS)

test-home-assistant: .venv/.installed .venv/home-assistant/.installed
	WATTGRAM_HOME_ASSISTANT=$(CURDIR)/.venv/home-assistant/bin/python \
		$(BIN)/pytest tests/home_assistant $(ARGS)

bench: .venv/.installed .venv/.yardsticks
	PYTHONPATH=tests $(BIN)/python -m benchmarks $(ARGS)

# Without a cross-compiler, only the study `chip` fails. Without a C compiler, the rest are slower.
results: .venv/.installed .venv/.yardsticks
	-$(MAKE) $(CHIP)
	export WATTGRAM_COMPILED=$${WATTGRAM_COMPILED:-1}; \
	$(BIN)/python -c "import wattgram_simulator" || WATTGRAM_COMPILED=0; \
	$(BIN)/python -m studies $(ARGS)

docs: .venv/.installed
	$(BIN)/python -m reference

lint: .venv/.installed $(STUBS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	for stubs in $(STUBS); do \
		MYPYPATH=$$stubs $(BIN)/mypy --config-file boards/stubs.ini \
			--custom-typeshed-dir $$stubs --cache-dir $$stubs.cache || exit 1; \
	done

.venv/chip/firmware.bin: $(wildcard tests/chip/port/*.* tests/chip/port/modules/*.py) | .venv/.installed
	@echo "Building MicroPython's rp2 port (two minutes, once)"
	PATH="$(CURDIR)/$(BIN):$$PATH" tests/chip/port/build.sh $(@D)

.venv/chip/.emulator: tests/chip/emulator/fast_chip.pyx .venv/.installed
	$(BIN)/pip install --quiet --editable ".[chip]"
	mkdir -p $(@D) && cp $< $(@D)
	cd $(@D) && ../bin/cythonize --quiet --force --inplace $(<F) >emulator.log
	touch $@

# Home Assistant needs a newer Python than Wattgram does, and pins libraries of its own.
.venv/home-assistant/.installed: | .venv/.installed
	@command -v micromamba >/dev/null || { echo "Install micromamba, to fetch Python 3.14"; exit 1; }
	micromamba create --yes --quiet --prefix $(CURDIR)/$(@D) \
		--override-channels --channel conda-forge python=3.14 pip
	$(@D)/bin/pip install --quiet --no-compile \
		homeassistant==2026.12.2 paho-mqtt==2.1.0 aiohasupervisor==0.11.0
	touch $@

# A 32-bit MicroPython. Without npm, the test that needs it skips.
.venv/wasm: | .venv/.installed
	-npm install --silent --prefix $@ @micropython/micropython-webassembly-pyscript@1.27.0

# Serves OpenADR 3's specification, and refuses requests that break it. Without npm, its test skips.
.venv/prism: | .venv/.installed
	-npm install --silent --ignore-scripts --no-package-lock --prefix $@ @stoplight/prism-cli@5.14

# A BACnet stack that others wrote, for the building's driver to talk to. Without npm, its tests skip.
.venv/bacnet: | .venv/.installed
	-npm install --silent --ignore-scripts --no-package-lock --prefix $@ @bacnet-js/client@3.3

# Where there is no GridLAB-D wheel, the simulator's figures go without their yardstick.
.venv/.yardsticks: | .venv/.installed
	-$(BIN)/pip install --quiet --only-binary :all: gridlabd==6.0.0
	$(BIN)/pip install --quiet pandas
	touch $@

.venv/stubs/%: | .venv/.installed
	$(BIN)/pip install --quiet --target $@ "micropython-$*-stubs==1.29.*"

.venv/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Wattgram needs Python 3.11 or later: run make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Installing Wattgram into .venv (a minute or two, once)"
	$(BIN)/pip install --quiet --editable ".[sim,cluster,pi,helics,modbus,bacnet,openadr,esp32,feeder,dev]"
	touch $@
