PYTHON ?= python3
BIN := .venv/bin
SHIPPED := artefacts/nadgo_artefacts/shipped
FUZZ ?= --seconds 30
PIP := $(BIN)/pip --disable-pip-version-check

.PHONY: demo test verify fuzz bitstream bench docs lint artefacts constraints

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: .venv/installed
	@echo "== A 4-qubit QAOA circuit, with the RTL deciding every interval"
	$(BIN)/nadgo run examples/qaoa4.qasm
	@echo
	@echo "== The same job under a timing attack, which must end with exit code 3"
	$(BIN)/nadgo run examples/qaoa4.qasm --attack timing; test $$? -eq 3

test: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow"

# The proofs, the Xilinx synthesis, the manual's commands, and the longest tests.
verify: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m slow

fuzz: .venv/installed
	$(PIP) install --quiet --constraint constraints.txt atheris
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
	$(BIN)/python docs/generate.py

constraints:
	sed -i '2,$$d' constraints.txt
	$(PIP) freeze --exclude-editable >> constraints.txt
