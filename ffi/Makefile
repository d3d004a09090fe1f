# `make install PREFIX=/some/where` builds libdihom, and installs it with dihom.h and dihom.pc.

PREFIX ?= /usr/local
CARGO ?= cargo
# A packaged crate has no workspace above it, and its version in its own manifest.
ROOT := $(if $(wildcard Cargo.toml.orig),.,..)
CARGO_TARGET_DIR ?= $(ROOT)/target
# Where the libraries are. `make install-built BUILT=DIR` installs some that exist already.
BUILT ?= $(CARGO_TARGET_DIR)/release
VERSION := $(firstword $(shell sed -n 's/^version = "\(.*\)"/\1/p' $(ROOT)/Cargo.toml))
SONAME := libdihom.so.$(shell sed -n 's/^.define DIHOM_ABI_VERSION //p' include/dihom.h)

# The shell reads these from the environment, so that any character may be in a path.
export PREFIX DESTDIR BUILT CARGO_TARGET_DIR

.PHONY: all install install-built

all:
	$(CARGO) build --locked --release --package dihom-ffi

install: all
	$(MAKE) install-built

install-built:
	@case "$$PREFIX" in /*) ;; *) echo "PREFIX must be an absolute path" >&2; exit 2;; esac
	install -d "$$DESTDIR$$PREFIX/include" "$$DESTDIR$$PREFIX/lib/pkgconfig"
	install -m 644 include/dihom.h "$$DESTDIR$$PREFIX/include"
	install -m 644 "$$BUILT/libdihom.a" "$$DESTDIR$$PREFIX/lib"
	install -m 644 "$$BUILT/libdihom.so" "$$DESTDIR$$PREFIX/lib/$(SONAME)"
	ln -sf $(SONAME) "$$DESTDIR$$PREFIX/lib/libdihom.so"
	{ printf 'prefix=%s\n' "$$PREFIX"; sed 's/@VERSION@/$(VERSION)/' dihom.pc.in; } \
		> "$$DESTDIR$$PREFIX/lib/pkgconfig/dihom.pc"
