PYTHON ?= python3
BIN := .venv/bin
SHIPPED := artefacts/nadgo_artefacts/shipped
FUZZ ?= --seconds 30
PIP := $(BIN)/pip --disable-pip-version-check
INSTALL := $(BIN)/python .ci/install.py
DEMO := $(BIN)/nadgo run examples/qaoa4.qasm

.PHONY: demo test verify fuzz bitstream bench docs lint artefacts constraints

# Installing compiles no bytecode. Python does so once for each module that is really imported.
unexport PYTHONDONTWRITEBYTECODE

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# NADGO without its extras, which is all that the demo needs.
.venv/runnable: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

# Every extra, and the tools of development.
.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	touch .venv/runnable $@

# A first run would compile the RTL twin and numba's kernels in turn. Here each has a core.
.venv/compiled: | .venv/runnable
	@echo "== Compiling the simulation of the gateware, which only the first run does"
	@$(BIN)/python -c "from nadgo_sim.twin.library import load; load()" 2>/dev/null & \
	$(DEMO) --monitor model --shots 1 --out .venv/trial >/dev/null 2>&1; \
	wait; rm -rf .venv/trial  # If either failed, the demo's own run fails too, and says why.
	@touch $@

# The two jobs run at once, and the second one's output is shown when the first has ended.
demo: .venv/runnable .venv/compiled
	@echo "== A 4-qubit QAOA circuit, with the RTL deciding every interval"
	@echo "$(DEMO)"
	@$(DEMO) --attack timing >.venv/attacked 2>&1 & \
	$(DEMO) || { wait; exit 1; }; \
	wait $$!; code=$$?; \
	echo; echo "== The same job under a timing attack, which must end with exit code 3"; \
	echo "$(DEMO) --attack timing"; cat .venv/attacked; test $$code -eq 3

test: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow"

# The proofs, the Xilinx synthesis, the manual's commands, and the longest tests.
verify: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m slow

fuzz: .venv/installed
	$(INSTALL) atheris
	$(BIN)/python -m fuzz $(FUZZ)

bitstream: .venv/installed
	$(BIN)/nadgo build --board ulx3s-25f

bench: .venv/installed
	$(BIN)/python -m benchmarks

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

artefacts: .venv/installed
	rm -f $(SHIPPED)/*.json
	$(BIN)/nadgo calibrate --qubits 4 --depth-class 4 --depth-ceiling 16 --seed 0 --out $(SHIPPED)
	$(BIN)/nadgo calibrate --qubits 4 --qubits 8 --qubits 16 --depth-class 8 --seed 0 --out $(SHIPPED)
	$(BIN)/nadgo calibrate --qubits 8 --depth-ceiling 16 --seed 0 --out $(SHIPPED)
	rm $(SHIPPED)/*.html

docs: .venv/installed
	$(BIN)/python docs/pictures.py
	$(BIN)/python -m docs.generate
	$(BIN)/python -m docs.website

constraints:
	$(INSTALL) atheris
	sed -i '2,$$d' constraints.txt
	$(PIP) freeze --exclude-editable >> constraints.txt
