"""The methods of Muto, Tatsumi and Rusz, and the cleaning that they need."""
