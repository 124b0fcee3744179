# Builds the soil and the channel. The storm is Python, and needs no building.
CFLAGS ?= -O2 -Wall
CXXFLAGS ?= -O2 -Wall

all: libsoil.so libchannel.so

libsoil.so: soil.c bmi.h
	$(CC) $(CFLAGS) -shared -fPIC -o $@ soil.c -lm

libchannel.so: channel.cpp bmi.hpp
	$(CXX) $(CXXFLAGS) -std=c++17 -shared -fPIC -o $@ channel.cpp

clean:
	rm -f libsoil.so libchannel.so

.PHONY: all clean
