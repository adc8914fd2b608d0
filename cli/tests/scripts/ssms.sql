USE [Depot]
GO
/****** Object:  UserDefinedDataType [dbo].[Phone] ******/
CREATE TYPE [dbo].[Phone] FROM [nvarchar](25) NULL
GO
SET ANSI_NULLS ON
GO
CREATE TABLE [dbo].[Order Details](
	[OrderID] [int] NOT NULL,
	[Line #] [smallint] NOT NULL,
	[Größe] [char](3) NULL,
	[Unit Price] [money] NOT NULL,
	[Total]  AS (CONVERT([decimal](12,2),[Unit Price]*(2))) PERSISTED,
	[Guess]  AS ([Unit Price]+(1)),
	[Place] [geography] NULL,
 CONSTRAINT [PK_Order_Details] PRIMARY KEY CLUSTERED 
(
	[OrderID] ASC,
	[Line #] ASC
)WITH (PAD_INDEX = OFF, STATISTICS_NORECOMPUTE = OFF, IGNORE_DUP_KEY = OFF) ON [PRIMARY]
) ON [PRIMARY] TEXTIMAGE_ON [PRIMARY]
GO
IF NOT EXISTS (SELECT * FROM sys.objects WHERE object_id = OBJECT_ID(N'[dbo].[Orders]'))
BEGIN
CREATE TABLE [dbo].[Orders](
	[OrderID] [int] IDENTITY(1,1) NOT FOR REPLICATION NOT NULL,
	[BuyerId] [uniqueidentifier] NOT NULL,
	[PayerId] [uniqueidentifier] NULL,
	[Placed] [datetime] NOT NULL CONSTRAINT [DF_Placed]  DEFAULT (getdate()),
	[Type] [varchar](10) COLLATE Latin1_General_BIN NULL,
	[Self] [bit] NOT NULL,
	[Version] [timestamp] NOT NULL,
PRIMARY KEY CLUSTERED ([OrderID] ASC)
) ON [PRIMARY]
END
GO
CREATE TABLE [sales].[Option](
	[Id] [uniqueidentifier] ROWGUIDCOL  NOT NULL,
	[Phone] [dbo].[Phone] NULL,
	[a]]"b] [nvarchar](max) NULL,
	[A_B] [ntext] NULL
)
CREATE TABLE [sales].[Orders]([OrderID] [int] NOT NULL, [Line] [smallint] NOT NULL)
GO
CREATE VIEW [dbo].[Late Orders] WITH SCHEMABINDING AS
SELECT o.OrderID, o.Placed AS [When] FROM dbo.Orders AS o WHERE o.Placed > '2020-01-01'
GO
INSERT [dbo].[Orders] ([Type]) VALUES (N'it''s;
GO
CREATE TABLE Nothing (x int)')
GO
ALTER TABLE [sales].[Option] ADD  CONSTRAINT [PK_Option] PRIMARY KEY NONCLUSTERED ([Id] ASC) WITH (ONLINE = OFF) ON [PRIMARY]
GO
ALTER TABLE [sales].[Option] ADD  CONSTRAINT [DF_Id]  DEFAULT (newid()) FOR [Id]
GO
ALTER TABLE [dbo].[Order Details]  WITH NOCHECK ADD  CONSTRAINT [FK_Orders] FOREIGN KEY([OrderID])
REFERENCES [dbo].[Orders] ([OrderID])
ON UPDATE CASCADE
ON DELETE CASCADE
GO
ALTER TABLE [dbo].[Order Details] CHECK CONSTRAINT [FK_Orders]
GO
ALTER TABLE [dbo].[Orders]  WITH CHECK ADD FOREIGN KEY([BuyerId]) REFERENCES [sales].[Option] ([Id])
ALTER TABLE [dbo].[Orders]  WITH CHECK ADD FOREIGN KEY([PayerId]) REFERENCES [sales].[Option] ([Id]) ON DELETE SET NULL
ALTER TABLE [sales].[Orders] ADD FOREIGN KEY([Line], [OrderID]) REFERENCES [dbo].[Order Details] ([Line #], [OrderID])
GO
CREATE UNIQUE NONCLUSTERED INDEX [IX_Phone] ON [sales].[Option] ([Phone] ASC) WHERE ([Phone] IS NOT NULL)
GO
CREATE PROCEDURE [dbo].[Tidy] AS
BEGIN
	SET NOCOUNT ON;
	CREATE TABLE Scratch (x int);
	DROP TABLE dbo.Orders;
END
GO
CREATE TABLE [dbo].[Broken]([Id] [int], 42)
GO
