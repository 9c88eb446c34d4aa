"""The UDP, serial and Modbus links that drivers share."""
